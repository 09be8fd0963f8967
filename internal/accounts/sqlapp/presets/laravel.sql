CREATE TABLE users (
  id $SERIAL, name varchar(255), email varchar(255) NOT NULL UNIQUE, password varchar(255) NOT NULL,
  remember_token varchar(100), two_factor_secret text, deleted_at $TIME NULL);
CREATE TABLE sessions (user_id bigint);
CREATE TABLE password_reset_tokens (email varchar(255));
CREATE TABLE password_resets (email varchar(255));
CREATE TABLE personal_access_tokens (id bigint, tokenable_type varchar(255), tokenable_id bigint);
CREATE TABLE oauth_access_tokens (id varchar(100), user_id bigint, revoked boolean);
CREATE TABLE oauth_refresh_tokens (access_token_id varchar(100), revoked boolean);
INSERT INTO users VALUES
  (1, 'Ann', 'Ann@example.com', '$HASH', 'old', 'encrypted', NULL),
  (2, 'Bob', 'bob@example.com', '$HASH', 'old', NULL, NULL),
  (3, 'Off', 'disabled@example.com', '$HASH', NULL, NULL, CURRENT_TIMESTAMP);
INSERT INTO sessions VALUES (1), (2);
INSERT INTO password_reset_tokens VALUES ('Ann@example.com'), ('bob@example.com');
INSERT INTO password_resets VALUES ('Ann@example.com'), ('bob@example.com');
INSERT INTO personal_access_tokens VALUES (1, 'App\Models\User', 1), (2, 'App\Models\User', 2), (3, 'App\Models\AdminUser', 1), (4, 'user', 1);
INSERT INTO oauth_access_tokens VALUES ('a', 1, FALSE), ('b', 2, FALSE);
INSERT INTO oauth_refresh_tokens VALUES ('a', FALSE), ('b', FALSE);
-- want: 1 = SELECT id FROM users WHERE password LIKE '_2y_05%' AND LENGTH(remember_token) >= 32
-- want: 2 = SELECT id FROM users WHERE remember_token = 'old'
-- want: 2 = SELECT user_id FROM sessions
-- want: bob@example.com = SELECT email FROM password_reset_tokens
-- want: bob@example.com = SELECT email FROM password_resets
-- want: 2 3 = SELECT id FROM personal_access_tokens
-- want: a = SELECT id FROM oauth_access_tokens WHERE revoked
-- want: a = SELECT access_token_id FROM oauth_refresh_tokens WHERE revoked
