CREATE TABLE users (
  id $SERIAL, email varchar(255) NOT NULL UNIQUE, encrypted_password varchar(255) NOT NULL,
  reset_password_token varchar(255), reset_password_sent_at $TIME NULL, remember_created_at $TIME NULL, remember_token varchar(255),
  locked_at $TIME NULL, failed_attempts integer NOT NULL, unlock_token varchar(255), otp_required_for_login boolean, deleted_at $TIME NULL);
INSERT INTO users VALUES
  (1, 'ann@example.com', '$HASH', 'a', CURRENT_TIMESTAMP, CURRENT_TIMESTAMP, 'a', CURRENT_TIMESTAMP, 20, 'a', TRUE, NULL),
  (2, 'bob@example.com', '$HASH', 'b', CURRENT_TIMESTAMP, CURRENT_TIMESTAMP, 'b', CURRENT_TIMESTAMP, 20, 'b', NULL, NULL),
  (3, 'disabled@example.com', '$HASH', NULL, NULL, NULL, NULL, CURRENT_TIMESTAMP, 0, 'c', NULL, NULL),
  (4, 'also@example.com', '$HASH', NULL, NULL, NULL, NULL, CURRENT_TIMESTAMP, 20, NULL, NULL, NULL);
-- want: 2 = SELECT id FROM users WHERE reset_password_token IS NOT NULL OR reset_password_sent_at IS NOT NULL
-- want: 2 = SELECT id FROM users WHERE remember_created_at IS NOT NULL OR remember_token IS NOT NULL
-- want: 1 = SELECT id FROM users WHERE locked_at IS NULL AND failed_attempts = 0
