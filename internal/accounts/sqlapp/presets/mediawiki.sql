CREATE TABLE "user" (
  user_id $SERIAL, user_name varchar(255), user_real_name varchar(255) DEFAULT '', user_email varchar(255),
  user_password varchar(255), user_newpassword varchar(255) DEFAULT '', user_newpass_time varchar(14),
  user_password_expires varchar(14) DEFAULT '20200101000000', user_token varchar(32) DEFAULT 'old',
  user_touched varchar(14) DEFAULT '20200101000000', user_is_temp smallint DEFAULT 0);
CREATE INDEX user_email ON "user" (user_email);
CREATE TABLE ipblocks (ipb_user integer, ipb_sitewide smallint, ipb_expiry varchar(14));
CREATE TABLE block_target (bt_id integer, bt_user integer);
CREATE TABLE block (bl_target integer, bl_sitewide smallint, bl_expiry varchar(14));
CREATE TABLE bot_passwords (bp_user integer, bp_password varchar(255), bp_token varchar(32));
CREATE TABLE oauth_accepted_consumer (oaac_id integer, oaac_user_id integer);
CREATE TABLE oauth2_access_tokens (oaat_acceptance_id integer);
CREATE TABLE oathauth_users (id integer);
CREATE TABLE oathauth_devices (oad_user integer);
INSERT INTO "user" (user_id, user_name, user_email, user_password) VALUES
  (1, 'Ann', 'Ann@example.com', '$HASH'),
  (2, 'Bob', 'bob@example.com', '$HASH'),
  (3, 'Unmarked MD5', 'also@example.com', '0123456789abcdef0123456789abcdef'),
  (4, 'Maintenance script', 'disabled-system@example.com', '$HASH'),
  (5, '~2025-1', 'disabled-temporary@example.com', '$HASH'),
  (6, 'Blocked for ever', 'disabled-for-ever@example.com', '$HASH'),
  (7, 'Blocked for now', 'disabled-for-now@example.com', '$HASH'),
  (8, 'Target for ever', 'disabled-target-for-ever@example.com', '$HASH'),
  (9, 'Target for now', 'disabled-target-for-now@example.com', '$HASH'),
  (10, 'From elsewhere', 'sso@example.com', ''),
  (11, 'Invited', 'invited@example.com', '');
UPDATE "user" SET user_newpassword = '$HASH', user_newpass_time = '20200101000000' WHERE user_id IN (1, 2, 11);
UPDATE "user" SET user_token = '*** INVALID ***' WHERE user_id = 4;
UPDATE "user" SET user_is_temp = 1 WHERE user_id = 5;
INSERT INTO ipblocks VALUES (1, 0, 'infinity'), (3, 1, '20200101000000'), (6, 1, 'infinity'), (7, 1, '29990101000000');
INSERT INTO block_target VALUES (21, 1), (23, 3), (28, 8), (29, 9);
INSERT INTO block VALUES (21, 0, 'infinity'), (23, 1, '20200101000000'), (28, 1, 'infinity'), (29, 1, '29990101000000');
INSERT INTO bot_passwords VALUES (1, '$HASH', 'old'), (2, '$HASH', 'old');
INSERT INTO oauth_accepted_consumer VALUES (2, 1), (1, 2);
INSERT INTO oauth2_access_tokens VALUES (1), (2);
INSERT INTO oathauth_users VALUES (1);
INSERT INTO oathauth_devices VALUES (1);
-- want: 1 3 = SELECT user_id FROM "user" WHERE length(user_token) = 32
-- want: 1 3 = SELECT user_id FROM "user" WHERE user_touched > '20250101000000'
-- want: 1 3 = SELECT user_id FROM "user" WHERE user_password_expires IS NULL
-- want: 11 2 = SELECT user_id FROM "user" WHERE user_newpassword <> '' OR user_newpass_time IS NOT NULL
-- want: 1 2 = SELECT bp_user FROM bot_passwords
-- want: 2 = SELECT bp_user FROM bot_passwords WHERE bp_password <> '' OR bp_token = 'old'
-- want: 2 = SELECT oaac_user_id FROM oauth_accepted_consumer
-- want: 1 = SELECT oaat_acceptance_id FROM oauth2_access_tokens
-- want: 1 = SELECT id FROM oathauth_users
