CREATE TABLE "user" (
  id varchar(36) PRIMARY KEY, email varchar(255) NOT NULL UNIQUE, name varchar(255), password varchar(255) NOT NULL,
  "shouldChangePassword" boolean NOT NULL, "oauthId" varchar(255) NOT NULL, "storageLabel" varchar(255),
  status varchar(20) NOT NULL, "deletedAt" $TIME NULL);
CREATE TABLE session (token varchar(255), "userId" varchar(36));
CREATE TABLE api_key (name varchar(255), "userId" varchar(36));
CREATE TABLE system_metadata ("key" varchar(255) PRIMARY KEY, value text);
INSERT INTO "user" VALUES
  ('a', 'ann@example.com', 'Ann', '$HASH', TRUE, '', 'admin', 'active', NULL),
  ('b', 'bob@example.com', 'Bob', '$HASH', TRUE, '', NULL, 'active', NULL),
  ('c', 'disabled@example.com', '', '$HASH', FALSE, '', NULL, 'active', CURRENT_TIMESTAMP),
  ('d', 'disabled-removing@example.com', '', '$HASH', FALSE, '', NULL, 'removing', NULL),
  ('e', 'sso@example.com', '', '', FALSE, 'subject-1', NULL, 'active', NULL),
  ('f', 'also@example.com', '', '$HASH', FALSE, 'subject-2', NULL, 'active', NULL);
INSERT INTO session VALUES ('browser', 'a'), ('phone', 'a'), ('browser', 'b');
INSERT INTO api_key VALUES ('backup', 'a'), ('backup', 'b');
-- want: b = SELECT "userId" FROM session
-- want: b = SELECT "userId" FROM api_key
-- want: b = SELECT id FROM "user" WHERE "shouldChangePassword"
