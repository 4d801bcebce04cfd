-- What links devices to items. An RA keeps it; a CA fills it only in the direct scheme.
-- Times are Unix seconds. A request's periods and certificates are numbered from 0.

CREATE TABLE requests (
    number            INTEGER PRIMARY KEY,
    id                BLOB NOT NULL UNIQUE,
    accepted_at       INTEGER NOT NULL,
    -- A hash of the suite, mode and rights: what the CA sees of each item, besides its period.
    terms             BLOB NOT NULL,
    start             INTEGER NOT NULL,
    period            INTEGER NOT NULL,
    periods           INTEGER NOT NULL,
    per_period        INTEGER NOT NULL,
    -- Schema 1 also kept names that nothing had verified.
    enrolment_subject TEXT,
    subject_verified  INTEGER NOT NULL,
    -- 1 since a ban on its device was lifted, and 2 since the operator closed it.
    closed            INTEGER NOT NULL DEFAULT FALSE,
    -- Its row in "devices".
    device            INTEGER NOT NULL DEFAULT 0,
    -- 1 while an enrolment CRL holds a certificate of its enrolment path, and 2 once one has revoked it.
    listing           INTEGER NOT NULL DEFAULT 0,
    -- It is served from this period. Its device had items for those before, in requests that it replaced.
    first_period      INTEGER NOT NULL DEFAULT 0
) STRICT;

-- Apart from the requests, so that reading those does not read the key tables.
CREATE TABLE orders (
    request INTEGER PRIMARY KEY REFERENCES requests,
    der     BLOB NOT NULL
) STRICT;

-- Most certificates have no row here, since their item ids are derived. There is one for a reply
-- key, and for a random id from schema 1.
CREATE TABLE tickets (
    request   INTEGER NOT NULL REFERENCES requests,
    number    INTEGER NOT NULL,
    id        BLOB,
    reply_key BLOB,
    PRIMARY KEY (request, number)
) STRICT;
CREATE UNIQUE INDEX tickets_by_id ON tickets (id) WHERE id IS NOT NULL;

CREATE TABLE batches (
    id         BLOB PRIMARY KEY,
    created_at INTEGER NOT NULL,
    written    INTEGER NOT NULL DEFAULT FALSE,
    -- NULL for a batch from schema 1, which did not keep this.
    answered   INTEGER DEFAULT FALSE
) STRICT;

-- The periods from "first" to before "end" of a request went into a batch, its n-th.
CREATE TABLE portions (
    request INTEGER NOT NULL REFERENCES requests,
    first   INTEGER NOT NULL,
    "end"   INTEGER NOT NULL,
    batch   BLOB NOT NULL REFERENCES batches,
    nth     INTEGER NOT NULL,
    -- A byte for each item: 0 with no answer, 1 if denied, 2 if issued. NULL before any answers
    -- were routed, and empty once all were issued.
    outcomes BLOB,
    PRIMARY KEY (request, first)
) STRICT, WITHOUT ROWID;
CREATE INDEX portions_by_batch ON portions (batch);

-- What a request shows of its device. marks.rs has the kinds, and how each is hashed.
CREATE TABLE marks (
    mark    BLOB NOT NULL,
    kind    INTEGER NOT NULL,
    request INTEGER NOT NULL REFERENCES requests,
    PRIMARY KEY (mark, kind, request)
) STRICT, WITHOUT ROWID;
CREATE INDEX marks_by_request ON marks (request);

-- The marks of revoked devices.
CREATE TABLE banned (
    mark BLOB PRIMARY KEY,
    at   INTEGER NOT NULL,
    -- The same for marks that were banned together, which no request on record need tie.
    ban  BLOB NOT NULL DEFAULT x''
) STRICT, WITHOUT ROWID;
