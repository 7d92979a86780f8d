-- Custom SQL migration file, put your code below! --
INSERT INTO "customers" ("id", "email") VALUES (1, 'shop@example.com');
