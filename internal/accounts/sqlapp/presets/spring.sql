CREATE TABLE users (username varchar(50) PRIMARY KEY, password varchar(500) NOT NULL, enabled boolean NOT NULL);
CREATE TABLE authorities (username varchar(50), authority varchar(50));
CREATE TABLE SPRING_SESSION (PRIMARY_ID varchar(36) PRIMARY KEY, PRINCIPAL_NAME varchar(100));
CREATE TABLE SPRING_SESSION_ATTRIBUTES (
  SESSION_PRIMARY_ID varchar(36), FOREIGN KEY (SESSION_PRIMARY_ID) REFERENCES SPRING_SESSION (PRIMARY_ID) ON DELETE CASCADE);
CREATE TABLE persistent_logins (username varchar(64));
CREATE TABLE one_time_tokens (username varchar(50));
CREATE TABLE oauth2_authorization (principal_name varchar(200));
INSERT INTO users VALUES ('Ann@example.com', '$HASH', TRUE), ('bob@example.com', '$HASH', TRUE), ('disabled@example.com', '$HASH', FALSE);
INSERT INTO SPRING_SESSION VALUES ('a', 'Ann@example.com'), ('b', 'bob@example.com');
INSERT INTO SPRING_SESSION_ATTRIBUTES VALUES ('a'), ('b');
INSERT INTO persistent_logins VALUES ('Ann@example.com'), ('bob@example.com');
INSERT INTO one_time_tokens VALUES ('Ann@example.com'), ('bob@example.com');
INSERT INTO oauth2_authorization VALUES ('Ann@example.com'), ('bob@example.com');
-- want: b = SELECT SESSION_PRIMARY_ID FROM SPRING_SESSION_ATTRIBUTES
-- want: bob@example.com = SELECT username FROM persistent_logins
-- want: bob@example.com = SELECT username FROM one_time_tokens
-- want: bob@example.com = SELECT principal_name FROM oauth2_authorization
