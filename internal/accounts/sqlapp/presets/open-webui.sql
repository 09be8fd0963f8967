CREATE TABLE "user" (
  id varchar(255) PRIMARY KEY, name varchar(255), email varchar(255), role varchar(255), profile_image_url text,
  last_active_at bigint, api_key varchar(255) UNIQUE, oauth_sub text, oauth json);
CREATE TABLE auth (id varchar(255) PRIMARY KEY, email varchar(255), password text, active boolean);
CREATE TABLE api_key (id varchar(255), user_id varchar(255));
INSERT INTO "user" (id, name, email, role, api_key, oauth_sub, oauth) VALUES
  ('a', 'Ann', 'ann@example.com', 'admin', 'sk-a', NULL, NULL),
  ('b', 'Bob', 'bob@example.com', 'user', 'sk-b', NULL, NULL),
  ('c', '', 'disabled@example.com', 'user', NULL, NULL, NULL),
  ('d', '', 'disabled-pending@example.com', 'pending', NULL, NULL, NULL),
  ('e', '', 'sso-ldap@example.com', 'user', NULL, NULL, NULL),
  ('f', '', 'also@example.com', 'user', NULL, NULL, 'null');
INSERT INTO auth VALUES
  ('a', 'ann@example.com', '$HASH', TRUE),
  ('b', 'bob@example.com', '$HASH', TRUE),
  ('c', 'disabled@example.com', '$HASH', FALSE),
  ('d', 'disabled-pending@example.com', '$HASH', TRUE),
  ('e', 'sso-ldap@example.com', '0b0e5c52-6f1d-4c3a-9a57-3d2f8e41b7c9', TRUE),
  ('f', 'an-earlier-address@example.com', '$HASH', TRUE);
INSERT INTO api_key VALUES ('key-a', 'a'), ('key-b', 'b');
-- want: b = SELECT user_id FROM api_key
-- want: b = SELECT id FROM "user" WHERE api_key IS NOT NULL
