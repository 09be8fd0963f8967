CREATE TABLE users (
  id $SERIAL, login varchar(255), firstname varchar(30), lastname varchar(255), type varchar(255), status integer,
  hashed_password varchar(40), salt varchar(64), auth_source_id integer, mail_notification varchar(255) DEFAULT 'all',
  must_change_passwd boolean DEFAULT TRUE, passwd_changed_on $TIME, twofa_scheme varchar(255));
CREATE TABLE email_addresses (id $SERIAL, user_id integer, address varchar(255), is_default boolean);
CREATE TABLE tokens (user_id integer, action varchar(30));
CREATE TABLE oauth_access_grants (resource_owner_id integer);
CREATE TABLE oauth_access_tokens (resource_owner_id integer);
CREATE TABLE settings (name varchar(255), value text);
INSERT INTO users (id, login, firstname, lastname, type, status, hashed_password, salt) VALUES
  (1, 'ann', 'Ann', 'Lee', 'User', 1, '$HASH', '$SALT'),
  (2, 'bob', 'Bob', 'Ray', 'User', 1, '$HASH', '$SALT'),
  (3, 'no-password', 'No', 'Password', 'User', 1, '', NULL),
  (4, 'registered', 'Not', 'Activated', 'User', 2, '$HASH', '$SALT'),
  (5, 'locked', 'Is', 'Locked', 'User', 3, '$HASH', '$SALT'),
  (6, 'disabled-group', '', 'Developers', 'Group', 1, '', NULL),
  (7, 'disabled-anonymous', '', 'Anonymous', 'AnonymousUser', 0, '', NULL),
  (8, 'ldap', 'From', 'Directory', 'User', 1, '', NULL);
UPDATE users SET auth_source_id = 1 WHERE login = 'ldap';
UPDATE users SET twofa_scheme = 'totp' WHERE login = 'ann';
INSERT INTO email_addresses VALUES
  (1, 1, 'ann@work.example', FALSE),
  (2, 1, 'Ann@example.com', TRUE),
  (3, 2, 'bob@example.com', TRUE),
  (4, 3, 'also@example.com', TRUE),
  (5, 4, 'disabled-registered@example.com', TRUE),
  (6, 5, 'disabled-locked@example.com', TRUE),
  (7, 8, 'sso@example.com', TRUE);
INSERT INTO tokens VALUES
  (1, 'session'), (1, 'twofa_session'), (1, 'autologin'), (1, 'recovery'), (1, 'api'), (1, 'feeds'),
  (1, 'twofa_backup_code'), (2, 'session'), (2, 'recovery'), (2, 'api');
INSERT INTO oauth_access_grants VALUES (1), (2);
INSERT INTO oauth_access_tokens VALUES (1), (2);
INSERT INTO settings VALUES ('app_title', 'Projects'), ('host_name', 'projects.example.com'), ('protocol', 'https');
-- want: twofa_backup_code = SELECT action FROM tokens WHERE user_id = 1
-- want: api recovery session = SELECT action FROM tokens WHERE user_id = 2
-- want: 2 = SELECT resource_owner_id FROM oauth_access_grants
-- want: 2 = SELECT resource_owner_id FROM oauth_access_tokens
-- want: 1 3 = SELECT id FROM users WHERE NOT must_change_passwd
-- want: 1 3 = SELECT id FROM users WHERE passwd_changed_on IS NOT NULL
-- want: 1 = SELECT id FROM users WHERE twofa_scheme IS NOT NULL
