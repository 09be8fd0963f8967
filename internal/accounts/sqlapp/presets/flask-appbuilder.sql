CREATE TABLE ab_register_user (
  id $SERIAL, username varchar(64), email varchar(320), password varchar(256), registration_hash varchar(256));
CREATE TABLE ab_user (
  id $SERIAL, first_name varchar(64), last_name varchar(64), username varchar(64) NOT NULL UNIQUE,
  email varchar(320) NOT NULL UNIQUE, password varchar(256), active boolean, fail_login_count integer);
CREATE TABLE ab_user_role (user_id bigint, role_id bigint);
CREATE TABLE ab_permission_view (id $SERIAL);
CREATE TABLE ab_api_key (user_id bigint, key_hash varchar(256));
INSERT INTO ab_register_user VALUES (1, 'new', 'new@example.com', '$HASH', 'pending');
INSERT INTO ab_user VALUES
  (1, 'Ann', 'Lee', 'ann', 'Ann@example.com', '$HASH', TRUE, 7),
  (2, 'Bob', 'Ray', 'bob', 'bob@example.com', '$HASH', TRUE, 3),
  (3, 'Dee', 'Fox', 'disabled', 'disabled@example.com', '$HASH', FALSE, NULL),
  (4, 'Sam', 'Orr', 'sso', 'sso@example.com', NULL, TRUE, NULL),
  (5, 'Sue', 'Orr', 'sso-proxy', 'sso-proxy@email.notfound', '$HASH', TRUE, NULL),
  (6, 'Al', 'Sow', 'also', 'also@example.com', 'sha256$abcdefgh$0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef', TRUE, NULL),
  (7, 'Dan', 'Fox', 'disabled-unset', 'disabled-unset@example.com', '$HASH', NULL, NULL);
INSERT INTO ab_api_key VALUES (1, 'a'), (2, 'b');
-- want: 2 = SELECT id FROM ab_user WHERE fail_login_count > 0
-- want: 2 = SELECT user_id FROM ab_api_key
