CREATE TABLE "user" (
  id $SERIAL, name varchar(255), lower_name varchar(255), full_name varchar(255), email varchar(255),
  passwd varchar(255), salt varchar(32), passwd_hash_algo varchar(255), rands varchar(32),
  type integer DEFAULT 0, login_type integer DEFAULT 0, login_source bigint DEFAULT 0,
  is_active boolean DEFAULT TRUE, prohibit_login boolean DEFAULT FALSE, must_change_password boolean DEFAULT TRUE);
CREATE TABLE email_address (
  id $SERIAL, uid bigint, email varchar(255), lower_email varchar(255), is_activated boolean, is_primary boolean);
CREATE TABLE login_source (id bigint, is_active boolean);
CREATE TABLE auth_token (user_id bigint);
CREATE TABLE forgejo_auth_token (uid bigint);
CREATE TABLE access_token (uid bigint);
CREATE TABLE oauth2_grant (id bigint, user_id bigint);
CREATE TABLE oauth2_authorization_code (grant_id bigint);
CREATE TABLE two_factor (uid bigint);
CREATE TABLE webauthn_credential (user_id bigint);
INSERT INTO "user" (id, name, full_name, email) VALUES
  (1, 'ann', 'Ann Lee', 'Ann@example.com'),
  (2, 'bob', '', 'bob@example.com'),
  (3, 'oauth2-with-password', '', 'also@example.com'),
  (4, 'organisation', '', 'disabled-organisation@example.com'),
  (5, 'bot', '', 'disabled-bot@example.com'),
  (6, 'inactive', '', 'disabled-inactive@example.com'),
  (7, 'prohibited', '', 'disabled-prohibited@example.com'),
  (8, 'unconfirmed', '', 'disabled-unconfirmed@example.com'),
  (9, 'source-off', '', 'disabled-source@example.com'),
  (10, 'ldap', '', 'sso-ldap@example.com'),
  (11, 'oauth2', '', 'sso-oauth2@example.com');
UPDATE "user" SET lower_name = name, passwd = '$HASH', salt = '$SALT', passwd_hash_algo = '$ALGORITHM', rands = 'old';
UPDATE "user" SET login_type = 6, login_source = 1 WHERE name = 'oauth2-with-password';
UPDATE "user" SET type = 1, passwd = '' WHERE name = 'organisation';
UPDATE "user" SET type = 4 WHERE name = 'bot';
UPDATE "user" SET is_active = FALSE WHERE name = 'inactive';
UPDATE "user" SET prohibit_login = TRUE WHERE name = 'prohibited';
UPDATE "user" SET login_type = 6, login_source = 2 WHERE name = 'source-off';
UPDATE "user" SET login_type = 2, login_source = 3, passwd = '' WHERE name = 'ldap';
UPDATE "user" SET login_type = 6, login_source = 1, passwd = '' WHERE name = 'oauth2';
INSERT INTO email_address VALUES
  (1, 1, 'Ann@example.com', 'ann@example.com', TRUE, TRUE),
  (2, 1, 'ann@work.example', 'ann@work.example', TRUE, FALSE),
  (3, 1, 'ann@unconfirmed.example', 'ann@unconfirmed.example', FALSE, FALSE),
  (4, 2, 'bob@example.com', 'bob@example.com', TRUE, TRUE),
  (5, 8, 'disabled-unconfirmed@example.com', 'disabled-unconfirmed@example.com', FALSE, TRUE);
INSERT INTO login_source VALUES (1, TRUE), (2, FALSE), (3, TRUE);
INSERT INTO auth_token VALUES (1), (2);
INSERT INTO forgejo_auth_token VALUES (1), (2);
INSERT INTO access_token VALUES (1), (2);
INSERT INTO oauth2_grant VALUES (2, 1), (1, 2);
INSERT INTO oauth2_authorization_code VALUES (1), (2);
INSERT INTO two_factor VALUES (1);
INSERT INTO webauthn_credential VALUES (1);
-- want: 1 3 = SELECT id FROM "user" WHERE NOT must_change_password
-- want: 1 3 = SELECT id FROM "user" WHERE rands <> 'old'
-- want: 2 = SELECT user_id FROM auth_token
-- want: 2 = SELECT uid FROM forgejo_auth_token
-- want: 2 = SELECT uid FROM access_token
-- want: 2 = SELECT user_id FROM oauth2_grant
-- want: 1 = SELECT grant_id FROM oauth2_authorization_code
-- want: 1 = SELECT uid FROM two_factor
-- want: 1 = SELECT user_id FROM webauthn_credential
