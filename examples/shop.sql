-- Orders are split by their date, and customers by their columns. Can the tables go?
CREATE TABLE customer (
  id    integer PRIMARY KEY,
  name  text NOT NULL,
  email text
);
CREATE TABLE orders (
  id       integer PRIMARY KEY,
  customer integer NOT NULL REFERENCES customer,
  placed   timestamp,
  total    numeric NOT NULL CHECK (total >= 0)
);

CREATE VIEW names AS SELECT id, name, upper(name) AS label FROM customer;
CREATE VIEW emails AS SELECT id, email FROM customer;
CREATE VIEW old_orders AS SELECT * FROM orders WHERE placed < '2025-01-01';
CREATE VIEW new_orders AS SELECT * FROM orders WHERE placed >= '2025-01-01';
