CREATE TABLE "user" (
  id $SERIAL, email varchar(255) NOT NULL UNIQUE, username varchar(255), password varchar(255), active boolean NOT NULL,
  confirmed_at $TIME NULL, fs_uniquifier varchar(64) NOT NULL UNIQUE, fs_token_uniquifier varchar(64) UNIQUE,
  fs_webauthn_user_handle varchar(64), tf_primary_method varchar(64));
CREATE TABLE roles_users (user_id bigint, role_id bigint);
CREATE TABLE web_authn (user_id bigint);
INSERT INTO "user" VALUES
  (1, 'Ann@example.com', 'ann', '$HASH', TRUE, CURRENT_TIMESTAMP, 'old-1', 'old-1', 'handle-1', 'authenticator'),
  (2, 'bob@example.com', 'bob', '$HASH', TRUE, CURRENT_TIMESTAMP, 'old-2', 'old-2', 'handle-2', NULL),
  (3, 'disabled@example.com', NULL, '$HASH', FALSE, CURRENT_TIMESTAMP, 'old-3', 'old-3', NULL, NULL),
  (4, 'disabled-unconfirmed@example.com', NULL, '$HASH', TRUE, NULL, 'old-4', 'old-4', NULL, NULL),
  (5, 'also@example.com', NULL, NULL, TRUE, CURRENT_TIMESTAMP, 'old-5', NULL, NULL, NULL);
INSERT INTO web_authn VALUES (1);
-- want: 1 5 = SELECT id FROM "user" WHERE fs_uniquifier NOT LIKE 'old-%'
-- want: 1 5 = SELECT id FROM "user" WHERE fs_token_uniquifier NOT LIKE 'old-%'
-- want: handle-1 authenticator = SELECT CONCAT(fs_webauthn_user_handle, ' ', tf_primary_method) FROM "user" WHERE id = 1
-- want: 1 = SELECT user_id FROM web_authn
