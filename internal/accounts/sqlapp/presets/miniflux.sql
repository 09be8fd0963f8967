CREATE TABLE users (id $SERIAL, username varchar(255) UNIQUE, password text, entry_direction varchar(4));
CREATE TABLE feeds (user_id integer);
CREATE TABLE entries (user_id integer);
CREATE TABLE web_sessions (id varchar(20), user_id integer);
CREATE TABLE user_sessions (user_id integer);
CREATE TABLE api_keys (user_id integer);
CREATE TABLE integrations (
  user_id integer, fever_enabled boolean, fever_token_hash text, fever_token text,
  googlereader_enabled boolean, googlereader_password text);
INSERT INTO users VALUES
  (1, 'ann@example.com', '$HASH', 'asc'),
  (2, 'bob@example.com', '$HASH', 'asc'),
  (3, 'sso@example.com', '', 'asc'),
  (4, 'admin', '$HASH', 'asc');
INSERT INTO feeds VALUES (1);
INSERT INTO web_sessions VALUES ('ann', 1), ('bob', 2), ('visitor', NULL);
INSERT INTO user_sessions VALUES (1), (2);
INSERT INTO api_keys VALUES (1), (2);
INSERT INTO integrations VALUES (1, TRUE, 'digest', 'token', TRUE, '$HASH'), (2, TRUE, 'digest', 'token', TRUE, '$HASH');
-- want: bob visitor = SELECT id FROM web_sessions
-- want: 2 = SELECT user_id FROM user_sessions
-- want: 2 = SELECT user_id FROM api_keys
-- want: 2 = SELECT user_id FROM integrations WHERE fever_enabled OR fever_token_hash IS NOT NULL OR fever_token <> ''
-- want: 2 = SELECT user_id FROM integrations WHERE googlereader_enabled OR googlereader_password <> ''
-- want: 1 = SELECT user_id FROM feeds
