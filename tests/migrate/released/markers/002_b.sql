CREATE TABLE b (id int);
---- create above / drop below ----
DROP TABLE b;
