CREATE TABLE wp_users (
  "ID" $SERIAL, user_login varchar(60), user_pass varchar(255), user_email varchar(100), user_activation_key varchar(255),
  display_name varchar(250), spam smallint, deleted smallint);
CREATE INDEX user_email ON wp_users (user_email);
CREATE TABLE wp_usermeta (umeta_id bigint, user_id bigint, meta_key varchar(255));
CREATE TABLE wp_options (option_name varchar(191), option_value text);
INSERT INTO wp_options VALUES ('blogname', 'Ann&#039;s Tea &amp; Cake'), ('siteurl', 'https://blog.example.com');
INSERT INTO wp_users VALUES
  (1, 'ann', '$HASH', 'Ann@example.com', 'key', 'Ann', 0, 0),
  (2, 'bob', '$HASH', 'bob@example.com', 'key', 'Bob', 0, 0),
  (3, 'off', '$HASH', 'disabled@example.com', '', 'Off', 1, 0),
  (4, 'md5', '0123456789abcdef0123456789abcdef', 'also@example.com', '', 'Old', 0, 0);
INSERT INTO wp_usermeta VALUES
  (1, 1, 'session_tokens'), (2, 1, '_application_passwords'), (3, 1, 'wp_capabilities'), (4, 2, 'session_tokens'),
  (5, 1, '_two_factor_enabled_providers');
-- want: 3 4 5 = SELECT umeta_id FROM wp_usermeta
-- want: 2 = SELECT "ID" FROM wp_users WHERE user_activation_key <> ''
