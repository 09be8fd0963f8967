CREATE TABLE django_migrations (id $SERIAL);
CREATE TABLE auth_user (
  id $SERIAL, password varchar(128) NOT NULL, last_login $TIME NULL, username varchar(150) NOT NULL UNIQUE,
  first_name varchar(150), last_name varchar(150), email varchar(254) NOT NULL, is_active boolean NOT NULL);
CREATE TABLE authtoken_token (user_id bigint);
CREATE TABLE knox_authtoken (user_id bigint);
CREATE TABLE token_blacklist_outstandingtoken (id bigint PRIMARY KEY, user_id bigint);
CREATE TABLE token_blacklist_blacklistedtoken (id $SERIAL, token_id bigint NOT NULL UNIQUE, blacklisted_at $TIME NOT NULL);
CREATE TABLE otp_totp_totpdevice (user_id bigint);
CREATE TABLE mfa_authenticator (user_id bigint);
CREATE TABLE account_emailaddress (user_id bigint, email varchar(254), verified boolean NOT NULL);
INSERT INTO auth_user VALUES
  (1, '$HASH', NULL, 'ann', 'Ann', 'Lee', 'Ann@example.com', TRUE),
  (2, '$HASH', NULL, 'bob', '', '', 'bob@example.com', TRUE),
  (3, '$HASH', NULL, 'off', '', '', 'disabled@example.com', FALSE),
  (4, '!unusable', NULL, 'sso', '', '', 'sso@example.com', TRUE),
  (5, 'sha1$salt$0123456789abcdef0123456789abcdef01234567', NULL, 'old', '', '', 'also@example.com', TRUE);
INSERT INTO account_emailaddress VALUES
  (1, 'Ann@example.com', TRUE), (1, 'ann@work.example', TRUE), (2, 'ann@example.com', FALSE);
INSERT INTO authtoken_token VALUES (1), (2);
INSERT INTO knox_authtoken VALUES (1), (2);
INSERT INTO token_blacklist_outstandingtoken VALUES (10, 1), (11, 1), (20, 2);
INSERT INTO token_blacklist_blacklistedtoken (token_id, blacklisted_at) VALUES (10, CURRENT_TIMESTAMP);
INSERT INTO otp_totp_totpdevice VALUES (1);
-- want: 2 = SELECT user_id FROM authtoken_token
-- want: 2 = SELECT user_id FROM knox_authtoken
-- want: 10 11 = SELECT token_id FROM token_blacklist_blacklistedtoken
-- want: 1 = SELECT user_id FROM otp_totp_totpdevice
