CREATE TABLE "user" (
  id varchar(36) PRIMARY KEY, name text, email varchar(255) NOT NULL UNIQUE, "emailVerified" boolean,
  banned boolean, "banExpires" $TIME NULL, "twoFactorEnabled" boolean);
CREATE TABLE account (
  id varchar(36) PRIMARY KEY, "accountId" text NOT NULL, "providerId" text NOT NULL, "userId" varchar(36) NOT NULL, password text,
  issuer text NOT NULL, "createdAt" $TIME NOT NULL, "updatedAt" $TIME NOT NULL);
CREATE TABLE session ("userId" varchar(36));
CREATE TABLE verification (identifier text, value text);
CREATE TABLE apikey ("referenceId" text, "userId" text);
INSERT INTO "user" VALUES
  ('a', 'Ann', 'ann@example.com', TRUE, TRUE, '2020-01-01 00:00:00', TRUE),
  ('b', 'Bob', 'bob@example.com', TRUE, NULL, NULL, NULL),
  ('c', 'Off', 'disabled@example.com', TRUE, TRUE, NULL, NULL),
  ('d', 'Sso', 'sso@example.com', TRUE, FALSE, NULL, NULL),
  ('e', 'New', 'also@example.com', TRUE, FALSE, NULL, NULL);
INSERT INTO account VALUES
  ('1', 'imported', 'credential', 'a', '$HASH', 'local:credential', CURRENT_TIMESTAMP, CURRENT_TIMESTAMP),
  ('2', 'x', 'github', 'a', NULL, 'github', CURRENT_TIMESTAMP, CURRENT_TIMESTAMP),
  ('3', 'b', 'credential', 'b', '$HASH', 'local:credential', CURRENT_TIMESTAMP, CURRENT_TIMESTAMP),
  ('4', 'y', 'github', 'd', NULL, 'github', CURRENT_TIMESTAMP, CURRENT_TIMESTAMP),
  ('5', 'imported-again', 'credential', 'a', '$HASH', 'local:credential', CURRENT_TIMESTAMP, CURRENT_TIMESTAMP);
INSERT INTO session VALUES ('a'), ('b');
INSERT INTO verification VALUES ('reset-password:1', 'a'), ('reset-password:2', 'b');
INSERT INTO apikey VALUES ('a', NULL), (NULL, 'a'), ('b', 'b');
-- want: b = SELECT "userId" FROM session
-- want: b = SELECT value FROM verification
-- want: b = SELECT "referenceId" FROM apikey
-- want: 2 4 = SELECT id FROM account WHERE password IS NULL
-- want: 1 = SELECT COUNT(DISTINCT password) FROM account WHERE "userId" = 'a'
-- want: a b e imported-again = SELECT "accountId" FROM account WHERE issuer = 'local:credential'
