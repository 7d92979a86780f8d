-- Rollback: see the runbook
CREATE TABLE d (id int);
