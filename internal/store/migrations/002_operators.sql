-- The operator who caused an event. It is empty for what visitors and the service do.
ALTER TABLE events ADD COLUMN operator TEXT NOT NULL DEFAULT '';
