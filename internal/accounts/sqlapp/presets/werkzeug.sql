CREATE TABLE "user" (id $SERIAL, username varchar(64), email varchar(120) UNIQUE, password_hash varchar(128));
INSERT INTO "user" VALUES (1, 'ann', 'Ann@example.com', '$HASH'), (2, 'bob', 'bob@example.com', '$HASH'), (3, 'new', 'also@example.com', NULL);
-- want: 1 2 3 = SELECT id FROM "user" WHERE password_hash LIKE 'pbkdf2:sha256:%'
