CREATE OR REPLACE VIEW customer_totals AS
SELECT customer_id, sum(total_cents) AS total_cents
FROM orders
GROUP BY customer_id;
