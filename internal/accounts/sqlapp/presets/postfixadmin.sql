CREATE TABLE admin (
  username varchar(255) PRIMARY KEY, password varchar(255), active boolean, email_other varchar(255), token varchar(255));
CREATE TABLE fetchmail (id $SERIAL, mailbox varchar(255), src_user varchar(255), src_password varchar(255));
CREATE TABLE domain_admins (username varchar(255), domain varchar(255));
CREATE TABLE domain (domain varchar(255) PRIMARY KEY, active boolean NOT NULL, password_expiry integer);
CREATE TABLE mailbox (
  username varchar(255) PRIMARY KEY, password varchar(255) NOT NULL, name varchar(255), maildir varchar(255),
  local_part varchar(255), domain varchar(255), active boolean NOT NULL, email_other varchar(255) NOT NULL,
  token varchar(255) NOT NULL, password_expiry $TIME NULL, totp_secret varchar(255));
CREATE TABLE mailbox_app_password (username varchar(255), password_hash varchar(255));
INSERT INTO admin VALUES ('root@example.org', '$HASH', TRUE, 'ann@example.com', 'r');
INSERT INTO domain VALUES ('example.org', TRUE, 90), ('example.net', TRUE, 0), ('closed.example', FALSE, 0);
INSERT INTO mailbox VALUES
  ('a@example.org', '$HASH', 'Ann', 'a/', 'a', 'example.org', TRUE, 'Ann@example.com', 'a', '2020-01-01 00:00:00', 'JBSWY3DP'),
  ('b@example.org', '$HASH', 'Bob', 'b/', 'b', 'example.org', TRUE, 'bob@example.com', 'b', '2020-01-01 00:00:00', NULL),
  ('c@example.org', '$HASH', '', 'c/', 'c', 'example.org', FALSE, 'disabled@example.com', '', NULL, NULL),
  ('d@closed.example', '$HASH', '', 'd/', 'd', 'closed.example', TRUE, 'disabled-domain@example.com', '', NULL, NULL),
  ('e@example.net', '$HASH', '', 'e/', 'e', 'example.net', TRUE, 'also@example.com', '', '2020-01-01 00:00:00', NULL);
INSERT INTO mailbox_app_password VALUES ('a@example.org', 'a'), ('b@example.org', 'b');
-- want: b = SELECT local_part FROM mailbox WHERE token <> ''
-- want: a = SELECT local_part FROM mailbox WHERE password_expiry > '$SOON'
-- want: b e = SELECT local_part FROM mailbox WHERE password_expiry < '2020-01-02 00:00:00'
-- want: b@example.org = SELECT username FROM mailbox_app_password
-- want: r = SELECT token FROM admin
