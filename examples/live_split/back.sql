-- For PostgreSQL. Makes `customer` a table again.
-- Run it in one transaction with the script that drops the triggers; then drop the view `retired` and the table `phone`.
ALTER VIEW customer RENAME TO retired;

LOCK TABLE person, phone;

ALTER TABLE person ADD COLUMN phone text;

UPDATE person SET phone = phone.number FROM phone WHERE phone.person = person.id;

ALTER TABLE person RENAME TO customer;
