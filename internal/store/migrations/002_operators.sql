-- The operator who caused an event. It is empty for what visitors and the service do.
ALTER TABLE events ADD COLUMN operator TEXT NOT NULL DEFAULT '';

-- A renewal is a request that stands in for one whose link was ended, such as an
-- invitation in a restored backup. Until its mail is queued, it holds that request's id.
ALTER TABLE requests ADD COLUMN renews BIGINT NOT NULL DEFAULT 0;
CREATE INDEX requests_renewals ON requests (realm, id) WHERE renews > 0;

-- A large import adds its users in many short transactions. They stay hidden for as
-- long as their import has a row here, so deleting that row shows them all at once.
CREATE TABLE unfinished_imports (
    id         BIGINT PRIMARY KEY,
    touched_at BIGINT NOT NULL,
    abandoned  BOOLEAN NOT NULL DEFAULT FALSE
);
ALTER TABLE users ADD COLUMN import_id BIGINT NOT NULL DEFAULT 0;
