CREATE TABLE "AspNetUsers" (
  "Id" varchar(255) PRIMARY KEY, "UserName" varchar(256), "Email" varchar(256), "NormalizedEmail" varchar(256), "PasswordHash" text,
  "SecurityStamp" text, "ConcurrencyStamp" text, "TwoFactorEnabled" boolean NOT NULL,
  "LockoutEnd" $TIME NULL, "LockoutEnabled" boolean NOT NULL, "AccessFailedCount" integer NOT NULL,
  "EmailConfirmed" boolean NOT NULL);
CREATE INDEX "EmailIndex" ON "AspNetUsers" ("NormalizedEmail");
CREATE TABLE "AspNetUserLogins" ("UserId" varchar(255));
CREATE TABLE "AspNetUserTokens" ("UserId" varchar(255), "LoginProvider" varchar(128), "Name" varchar(128), "Value" text);
INSERT INTO "AspNetUsers" VALUES
  ('a', 'ann', 'Ann@example.com', 'ANN@EXAMPLE.COM', '$HASH', 'old', 'old', TRUE, '$SOON', TRUE, 3, TRUE),
  ('b', 'bob', 'bob@example.com', 'BOB@EXAMPLE.COM', '$HASH', 'old', 'old', FALSE, '$SOON', TRUE, 3, TRUE),
  ('c', 'off', 'disabled@example.com', 'DISABLED@EXAMPLE.COM', '$HASH', 'old', 'old', FALSE, '9999-12-31 23:59:59.999999', TRUE, 0, TRUE),
  ('d', 'sso', 'sso@example.com', 'SSO@EXAMPLE.COM', NULL, 'old', 'old', FALSE, NULL, TRUE, 0, TRUE),
  ('e', 'new', 'disabled-unconfirmed@example.com', 'DISABLED-UNCONFIRMED@EXAMPLE.COM', '$HASH', 'old', 'old', FALSE, NULL, TRUE, 1, FALSE);
INSERT INTO "AspNetUserLogins" VALUES ('a'), ('d');
INSERT INTO "AspNetUserTokens" VALUES ('a', '[AspNetUserStore]', 'AuthenticatorKey', 'JBSWY3DPEHPK3PXP');
-- want: a = SELECT "Id" FROM "AspNetUsers" WHERE LENGTH("SecurityStamp") = 32
-- want: a = SELECT "Id" FROM "AspNetUsers" WHERE LENGTH("ConcurrencyStamp") = 36
-- want: a d = SELECT "Id" FROM "AspNetUsers" WHERE "LockoutEnd" IS NULL AND "AccessFailedCount" = 0
