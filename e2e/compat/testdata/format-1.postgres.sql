-- format-1.sqlite on PostgreSQL, as the first release's move-to left it. Made with
-- pg_dump --inserts --no-owner --no-privileges, less its comments and session settings.
-- The jobs' times were set back to when format-1.sqlite was saved, as the test's clock is.
CREATE TYPE public.river_job_state AS ENUM (
    'available',
    'cancelled',
    'completed',
    'discarded',
    'pending',
    'retryable',
    'running',
    'scheduled'
);
CREATE FUNCTION public.river_job_state_in_bitmask(bitmask bit, state public.river_job_state) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT CASE state
        WHEN 'available' THEN get_bit(bitmask, 7)
        WHEN 'cancelled' THEN get_bit(bitmask, 6)
        WHEN 'completed' THEN get_bit(bitmask, 5)
        WHEN 'discarded' THEN get_bit(bitmask, 4)
        WHEN 'pending'   THEN get_bit(bitmask, 3)
        WHEN 'retryable' THEN get_bit(bitmask, 2)
        WHEN 'running'   THEN get_bit(bitmask, 1)
        WHEN 'scheduled' THEN get_bit(bitmask, 0)
        ELSE 0
    END = 1;
$$;
CREATE TABLE public.events (
    id bigint NOT NULL,
    at bigint NOT NULL,
    realm text NOT NULL,
    kind text NOT NULL,
    outcome text NOT NULL,
    address text NOT NULL,
    account_id text NOT NULL,
    request_id bigint NOT NULL,
    ip text NOT NULL,
    user_agent text NOT NULL,
    detail text NOT NULL,
    times bigint NOT NULL,
    ring bigint NOT NULL,
    ring_seq bigint NOT NULL
);
CREATE SEQUENCE public.events_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.events_id_seq OWNED BY public.events.id;
CREATE TABLE public.forced (
    realm text NOT NULL,
    account_id text NOT NULL,
    reason text NOT NULL
);
CREATE TABLE public.guesses (
    subject text NOT NULL,
    scope text NOT NULL,
    wrong bigint NOT NULL,
    last_at bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.hits (
    name text NOT NULL,
    seq bigint NOT NULL,
    at bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.inbox (
    id bigint NOT NULL,
    realm text NOT NULL,
    node text NOT NULL,
    size bigint NOT NULL,
    created_at bigint NOT NULL,
    due_at bigint NOT NULL,
    entries text NOT NULL
);
CREATE SEQUENCE public.inbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.inbox_id_seq OWNED BY public.inbox.id;
CREATE TABLE public.meta (
    name text NOT NULL,
    value text NOT NULL
);
CREATE TABLE public.outbox (
    id bigint NOT NULL,
    realm text NOT NULL,
    task text NOT NULL,
    kind text NOT NULL,
    request_id bigint NOT NULL,
    account_id text NOT NULL,
    address text NOT NULL,
    email text NOT NULL,
    name text NOT NULL,
    username text NOT NULL,
    language text NOT NULL,
    reason text NOT NULL,
    hook_id text NOT NULL,
    hook_body text NOT NULL,
    created_at bigint NOT NULL,
    attempts bigint DEFAULT 0 NOT NULL,
    maybe_sent bigint DEFAULT 0 NOT NULL,
    failing_at bigint DEFAULT 0 NOT NULL,
    next_at bigint DEFAULT 0 NOT NULL,
    last_error text DEFAULT ''::text NOT NULL
);
CREATE SEQUENCE public.outbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.outbox_id_seq OWNED BY public.outbox.id;
CREATE TABLE public.recovery_codes (
    realm text NOT NULL,
    account_id text NOT NULL,
    digest text NOT NULL,
    spent_by text DEFAULT ''::text NOT NULL
);
CREATE TABLE public.requests (
    id bigint NOT NULL,
    realm text NOT NULL,
    purpose text NOT NULL,
    account_id text NOT NULL,
    email text NOT NULL,
    language text NOT NULL,
    created_at bigint NOT NULL,
    state text DEFAULT 'open'::text NOT NULL,
    stamp text DEFAULT ''::text NOT NULL,
    wrong_codes bigint DEFAULT 0 NOT NULL,
    claim text DEFAULT ''::text NOT NULL,
    claimed_at bigint DEFAULT 0 NOT NULL,
    click text DEFAULT ''::text NOT NULL,
    in_doubt boolean DEFAULT false NOT NULL,
    ended_at bigint DEFAULT 0 NOT NULL
);
CREATE SEQUENCE public.requests_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.requests_id_seq OWNED BY public.requests.id;
CREATE TABLE public.river_job (
    id bigint NOT NULL,
    state public.river_job_state DEFAULT 'available'::public.river_job_state NOT NULL,
    attempt smallint DEFAULT 0 NOT NULL,
    max_attempts smallint DEFAULT 25 NOT NULL,
    attempted_at timestamp with time zone,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    finalized_at timestamp with time zone,
    scheduled_at timestamp with time zone DEFAULT now() NOT NULL,
    priority smallint DEFAULT 1 NOT NULL,
    args jsonb NOT NULL,
    attempted_by text[],
    errors jsonb[],
    kind text NOT NULL,
    metadata jsonb DEFAULT '{}'::jsonb NOT NULL,
    queue text DEFAULT 'default'::text NOT NULL,
    tags character varying(255)[] DEFAULT '{}'::character varying[] NOT NULL,
    unique_key bytea,
    unique_states bit(8),
    CONSTRAINT finalized_or_finalized_at_null CHECK ((((finalized_at IS NULL) AND (state <> ALL (ARRAY['cancelled'::public.river_job_state, 'completed'::public.river_job_state, 'discarded'::public.river_job_state]))) OR ((finalized_at IS NOT NULL) AND (state = ANY (ARRAY['cancelled'::public.river_job_state, 'completed'::public.river_job_state, 'discarded'::public.river_job_state]))))),
    CONSTRAINT kind_length CHECK (((char_length(kind) > 0) AND (char_length(kind) < 128))),
    CONSTRAINT max_attempts_is_positive CHECK ((max_attempts > 0)),
    CONSTRAINT priority_in_range CHECK (((priority >= 1) AND (priority <= 4))),
    CONSTRAINT queue_length CHECK (((char_length(queue) > 0) AND (char_length(queue) < 128)))
);
CREATE SEQUENCE public.river_job_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.river_job_id_seq OWNED BY public.river_job.id;
CREATE UNLOGGED TABLE public.river_leader (
    elected_at timestamp with time zone NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    leader_id text NOT NULL,
    name text DEFAULT 'default'::text NOT NULL,
    CONSTRAINT leader_id_length CHECK (((char_length(leader_id) > 0) AND (char_length(leader_id) < 128))),
    CONSTRAINT name_length CHECK ((name = 'default'::text))
);
CREATE TABLE public.river_migration (
    line text NOT NULL,
    version bigint NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT line_length CHECK (((char_length(line) > 0) AND (char_length(line) < 128))),
    CONSTRAINT version_gte_1 CHECK ((version >= 1))
);
CREATE TABLE public.river_notification (
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    payload text NOT NULL,
    topic text NOT NULL,
    CONSTRAINT topic_length CHECK (((length(topic) > 0) AND (length(topic) < 128)))
);
CREATE SEQUENCE public.river_notification_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.river_notification_id_seq OWNED BY public.river_notification.id;
CREATE TABLE public.river_queue (
    name text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    metadata jsonb DEFAULT '{}'::jsonb NOT NULL,
    paused_at timestamp with time zone,
    updated_at timestamp with time zone DEFAULT CURRENT_TIMESTAMP NOT NULL
);
CREATE TABLE public.sessions (
    hash text NOT NULL,
    account_id text NOT NULL,
    version bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.sparekey_version (
    id integer NOT NULL,
    version_id bigint NOT NULL,
    is_applied boolean NOT NULL,
    tstamp timestamp without time zone DEFAULT now() NOT NULL
);
ALTER TABLE public.sparekey_version ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.sparekey_version_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.tokens (
    hash text NOT NULL,
    request_id bigint NOT NULL,
    expires_at bigint NOT NULL,
    code text NOT NULL,
    code_expires_at bigint NOT NULL
);
CREATE TABLE public.totp_steps (
    realm text NOT NULL,
    account_id text NOT NULL,
    step bigint NOT NULL,
    spent_by text NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.users (
    id text NOT NULL,
    realm text NOT NULL,
    address text NOT NULL,
    email text NOT NULL,
    name text NOT NULL,
    hash text NOT NULL,
    disabled boolean NOT NULL,
    created_at bigint NOT NULL,
    invited boolean DEFAULT false NOT NULL,
    totp text DEFAULT ''::text NOT NULL,
    version bigint DEFAULT 1 NOT NULL
);
ALTER TABLE ONLY public.events ALTER COLUMN id SET DEFAULT nextval('public.events_id_seq'::regclass);
ALTER TABLE ONLY public.inbox ALTER COLUMN id SET DEFAULT nextval('public.inbox_id_seq'::regclass);
ALTER TABLE ONLY public.outbox ALTER COLUMN id SET DEFAULT nextval('public.outbox_id_seq'::regclass);
ALTER TABLE ONLY public.requests ALTER COLUMN id SET DEFAULT nextval('public.requests_id_seq'::regclass);
ALTER TABLE ONLY public.river_job ALTER COLUMN id SET DEFAULT nextval('public.river_job_id_seq'::regclass);
ALTER TABLE ONLY public.river_notification ALTER COLUMN id SET DEFAULT nextval('public.river_notification_id_seq'::regclass);
INSERT INTO public.events VALUES (1, 1797871246325, '', 'account', 'added', 'ann@example.com', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 0, '', '', '', 1, 0, 0);
INSERT INTO public.events VALUES (2, 1797871246330, '', 'account', 'added', 'waiting-mail@example.com', '01a2997a-1bf6-7660-96a3-666030f3174d', 0, '', '', '', 1, 0, 0);
INSERT INTO public.events VALUES (3, 1797871246331, '', 'account', 'added', 'waiting-request@example.com', '01a2997a-1bfb-74c6-a915-588734a4dfba', 0, '', '', '', 1, 0, 0);
INSERT INTO public.events VALUES (4, 1797871246334, '', 'signin', 'ok', 'ann@example.com', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 0, '', '', '', 1, 2, 1);
INSERT INTO public.events VALUES (5, 1797871246335, '', 'account', 'factor_added', 'ann@example.com', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 0, '', '', '', 1, 0, 0);
INSERT INTO public.events VALUES (6, 1797871246337, '', 'request', 'queued', 'ann@example.com', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 1, '', '', '', 1, 0, 0);
INSERT INTO public.events VALUES (7, 1797871246337, '', 'request', 'queued', 'waiting-mail@example.com', '01a2997a-1bf6-7660-96a3-666030f3174d', 2, '', '', '', 1, 0, 0);
INSERT INTO public.events VALUES (8, 1797871246344, '', 'send', 'sent', 'ann@example.com', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 1, '', '', 'kept in the test mailbox', 1, 0, 0);
INSERT INTO public.guesses VALUES ('d5b96dd5d18303621746967e5538d08d', 'sign-in invalid IP', 0, 0, 0);
INSERT INTO public.guesses VALUES ('d5b96dd5d18303621746967e5538d08d', 'sign-in', 0, 0, 0);
INSERT INTO public.inbox VALUES (3, '', '', 1, 1797871246340, 0, '[{"a":"waiting-request@example.com","t":1797871246340}]');
INSERT INTO public.meta VALUES ('secret_fingerprint', 'a0501269821b76582b33a8a1d1cfa79c');
INSERT INTO public.outbox VALUES (1, '', 'mail', 'factor_changed', 0, '01a2997a-1bf5-746b-aeea-195bc2be59eb', 'ann@example.com', 'ann@example.com', 'Ann Example', '', '', '', '', '', 1797871246335, 0, 0, 0, 0, '');
INSERT INTO public.outbox VALUES (3, '', 'mail', 'reset', 2, '01a2997a-1bf6-7660-96a3-666030f3174d', 'waiting-mail@example.com', 'waiting-mail@example.com', 'Ann Example', '', '', '', '', '', 1797871246339, 0, 0, 0, 0, '');
INSERT INTO public.recovery_codes VALUES ('', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 'c9f994015269aed961751414a653dd3d', '');
INSERT INTO public.recovery_codes VALUES ('', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 'b2b0712ee2a37990faf89b7c14ec387a', '');
INSERT INTO public.recovery_codes VALUES ('', '01a2997a-1bf5-746b-aeea-195bc2be59eb', '01054a9e2e2d8046a1702b2db83d9381', '');
INSERT INTO public.recovery_codes VALUES ('', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 'cb8c23d8c03f34f78289b875b8ba2e5b', '');
INSERT INTO public.recovery_codes VALUES ('', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 'ce5a9ad788814feeb305befa5400007e', '');
INSERT INTO public.recovery_codes VALUES ('', '01a2997a-1bf5-746b-aeea-195bc2be59eb', '57e70470dc90012a25affeec1ab63164', '');
INSERT INTO public.recovery_codes VALUES ('', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 'ead8f553bc536fdab613904083acec4b', '');
INSERT INTO public.recovery_codes VALUES ('', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 'a0e94535d424f598da63631670935e64', '');
INSERT INTO public.recovery_codes VALUES ('', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 'c2a78be89006f3000c9c2b4d2ab779b3', '');
INSERT INTO public.recovery_codes VALUES ('', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 'bec05ac52f0ae111cef1c6f42addcd56', '');
INSERT INTO public.requests VALUES (1, '', 'reset', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 'ann@example.com', '', 1797871246338, 'open', '0907b812ac085c3b8b472eb229abdda3', 0, '', 0, '', false, 0);
INSERT INTO public.requests VALUES (2, '', 'reset', '01a2997a-1bf6-7660-96a3-666030f3174d', 'waiting-mail@example.com', '', 1797871246338, 'open', '', 0, '', 0, '', false, 0);
INSERT INTO public.river_job VALUES (1, 'available', 0, 10000, NULL, '2026-12-21 16:40:46+00', NULL, '2026-12-21 16:40:46+00', 1, '{"id": 1, "task": "mail"}', NULL, NULL, 'sparekey', '{}', 'mail', '{}', NULL, NULL);
INSERT INTO public.river_job VALUES (2, 'available', 0, 10000, NULL, '2026-12-21 16:40:46+00', NULL, '2026-12-21 16:40:46+00', 1, '{"id": 3, "task": "mail"}', NULL, NULL, 'sparekey', '{}', 'mail', '{}', NULL, NULL);
INSERT INTO public.river_migration VALUES ('main', 1, '2026-12-23 20:06:26.585803+00');
INSERT INTO public.river_migration VALUES ('main', 2, '2026-12-23 20:06:26.589083+00');
INSERT INTO public.river_migration VALUES ('main', 3, '2026-12-23 20:06:26.61282+00');
INSERT INTO public.river_migration VALUES ('main', 4, '2026-12-23 20:06:26.614959+00');
INSERT INTO public.river_migration VALUES ('main', 5, '2026-12-23 20:06:26.619212+00');
INSERT INTO public.river_migration VALUES ('main', 6, '2026-12-23 20:06:26.633426+00');
INSERT INTO public.river_migration VALUES ('main', 7, '2026-12-23 20:06:26.648591+00');
INSERT INTO public.river_migration VALUES ('main', 8, '2026-12-23 20:06:26.668408+00');
INSERT INTO public.sessions VALUES ('e5781e4395a76f370e3f3147c96c1eead18f4c856fae4c344729a469119348e6', '01a2997a-1bf5-746b-aeea-195bc2be59eb', 1, 1798476046334);
INSERT INTO public.sparekey_version VALUES (1, 0, true, '2026-12-23 20:06:26.57569');
INSERT INTO public.sparekey_version VALUES (2, 1, true, '2026-12-23 20:06:26.673973');
INSERT INTO public.tokens VALUES ('01dcf94758ec6caed236bb88b04d5adf16458d48fbea4a82d1f4f0f9d164d130', 1, 1797874846341, '', 0);
INSERT INTO public.users VALUES ('01a2997a-1bf5-746b-aeea-195bc2be59eb', '', 'ann@example.com', 'ann@example.com', 'Ann Example', '$argon2id$v=19$m=64,t=1,p=1$0mvvEvsMHp9rTUcm4iQAAw$TFIJDV+3WWJKwZLbNkkeazXSXa5Eims1smEU/rx4+24', false, 1797871246325, false, 'OE5foEtBRWmyC591geCcLiALvbiqbNBNO-rXGSpCZqXuLVwNv410Ao8Gb3kTKiPAySq97Ca-usCRluwk', 1);
INSERT INTO public.users VALUES ('01a2997a-1bf6-7660-96a3-666030f3174d', '', 'waiting-mail@example.com', 'waiting-mail@example.com', 'Ann Example', '$argon2id$v=19$m=64,t=1,p=1$vMt4I37JRtOvgmLnZmWKSQ$iGNMB97v8PBWTM9N8ZSdlDvjbvkFXREJk38uqpCPIWM', false, 1797871246326, false, '', 1);
INSERT INTO public.users VALUES ('01a2997a-1bfb-74c6-a915-588734a4dfba', '', 'waiting-request@example.com', 'waiting-request@example.com', 'Ann Example', '$argon2id$v=19$m=64,t=1,p=1$Yug/bvMDd+zRdnp3AhriVA$3KeChYYgF7r87lr4fhQ7RhGG+jvluys+Wu3qg4m63WY', false, 1797871246331, false, '', 1);
SELECT pg_catalog.setval('public.events_id_seq', 8, true);
SELECT pg_catalog.setval('public.inbox_id_seq', 3, true);
SELECT pg_catalog.setval('public.outbox_id_seq', 3, true);
SELECT pg_catalog.setval('public.requests_id_seq', 2, true);
SELECT pg_catalog.setval('public.river_job_id_seq', 2, true);
SELECT pg_catalog.setval('public.river_notification_id_seq', 1, false);
SELECT pg_catalog.setval('public.sparekey_version_id_seq', 2, true);
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.forced
    ADD CONSTRAINT forced_pkey PRIMARY KEY (realm, account_id);
ALTER TABLE ONLY public.guesses
    ADD CONSTRAINT guesses_pkey PRIMARY KEY (subject, scope);
ALTER TABLE ONLY public.hits
    ADD CONSTRAINT hits_pkey PRIMARY KEY (name, seq);
ALTER TABLE ONLY public.inbox
    ADD CONSTRAINT inbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.meta
    ADD CONSTRAINT meta_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.recovery_codes
    ADD CONSTRAINT recovery_codes_pkey PRIMARY KEY (account_id, digest);
ALTER TABLE ONLY public.requests
    ADD CONSTRAINT requests_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.river_job
    ADD CONSTRAINT river_job_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.river_leader
    ADD CONSTRAINT river_leader_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.river_migration
    ADD CONSTRAINT river_migration_pkey1 PRIMARY KEY (line, version);
ALTER TABLE ONLY public.river_notification
    ADD CONSTRAINT river_notification_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.river_queue
    ADD CONSTRAINT river_queue_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.sparekey_version
    ADD CONSTRAINT sparekey_version_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.totp_steps
    ADD CONSTRAINT totp_steps_pkey PRIMARY KEY (realm, account_id, step);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_realm_address_key UNIQUE (realm, address);
CREATE INDEX events_address ON public.events USING btree (address, at);
CREATE INDEX events_at ON public.events USING btree (at);
CREATE INDEX events_ring ON public.events USING btree (ring, ring_seq) WHERE (ring > 0);
CREATE INDEX guesses_expiry ON public.guesses USING btree (expires_at);
CREATE INDEX hits_expiry ON public.hits USING btree (expires_at);
CREATE INDEX inbox_due ON public.inbox USING btree (realm, due_at, id, size);
CREATE INDEX outbox_request ON public.outbox USING btree (request_id);
CREATE INDEX requests_account ON public.requests USING btree (realm, account_id, id);
CREATE INDEX requests_created ON public.requests USING btree (created_at);
CREATE INDEX river_job_args_index ON public.river_job USING gin (args);
CREATE INDEX river_job_kind ON public.river_job USING btree (kind);
CREATE INDEX river_job_metadata_index ON public.river_job USING gin (metadata);
CREATE INDEX river_job_prioritized_fetching_index ON public.river_job USING btree (state, queue, priority, scheduled_at, id);
CREATE INDEX river_job_state_and_finalized_at_index ON public.river_job USING btree (state, finalized_at) WHERE (finalized_at IS NOT NULL);
CREATE UNIQUE INDEX river_job_unique_idx ON public.river_job USING btree (unique_key) WHERE ((unique_key IS NOT NULL) AND (unique_states IS NOT NULL) AND public.river_job_state_in_bitmask(unique_states, state));
CREATE INDEX river_notification_created_at_idx ON public.river_notification USING btree (created_at);
CREATE INDEX river_notification_topic_id_idx ON public.river_notification USING btree (topic, id);
CREATE INDEX sessions_account ON public.sessions USING btree (account_id);
CREATE INDEX sessions_expiry ON public.sessions USING btree (expires_at);
CREATE INDEX tokens_code ON public.tokens USING btree (code) WHERE (code <> ''::text);
CREATE INDEX tokens_request ON public.tokens USING btree (request_id, expires_at);
ALTER TABLE ONLY public.recovery_codes
    ADD CONSTRAINT recovery_codes_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_request_id_fkey FOREIGN KEY (request_id) REFERENCES public.requests(id) ON DELETE CASCADE;
