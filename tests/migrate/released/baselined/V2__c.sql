CREATE TABLE c (id int);
-- Downgrade
DROP TABLE c;
