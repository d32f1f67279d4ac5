-- For PostgreSQL. Moves the phone numbers to a table of their own, and leaves a view in place of the old table.
-- Run it in one transaction with the triggers, so that `customer` is writable at every moment.
ALTER TABLE customer RENAME TO person;

CREATE TABLE phone (
  person int PRIMARY KEY REFERENCES person (id) DEFERRABLE,
  number text NOT NULL
);

INSERT INTO phone SELECT id, phone FROM person WHERE phone IS NOT NULL;

ALTER TABLE person DROP COLUMN phone;

CREATE VIEW customer AS
SELECT person.id, person.name, person.plan, phone.number AS phone
FROM person LEFT JOIN phone ON phone.person = person.id;
