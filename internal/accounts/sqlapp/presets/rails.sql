CREATE TABLE users (
  id $SERIAL, email_address varchar(255) NOT NULL UNIQUE, password_digest varchar(255) NOT NULL,
  otp_secret varchar(255), deleted_at $TIME NULL);
CREATE TABLE sessions (user_id bigint NOT NULL);
INSERT INTO users VALUES
  (1, 'ann@example.com', '$HASH', 'secret', NULL),
  (2, 'bob@example.com', '$HASH', NULL, NULL),
  (3, 'disabled@example.com', '$HASH', NULL, CURRENT_TIMESTAMP);
INSERT INTO sessions VALUES (1), (1), (2);
-- want: 2 = SELECT user_id FROM sessions
