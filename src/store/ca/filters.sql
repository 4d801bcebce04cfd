-- The revocation filters that a CA has begun. Times are Unix seconds.

CREATE TABLE filters (
    number      INTEGER PRIMARY KEY,
    this_update INTEGER NOT NULL,
    next_update INTEGER NOT NULL,
    -- It has the revocations up to this round, and the certificates up to this number.
    round       INTEGER NOT NULL,
    certificate INTEGER NOT NULL,
    -- NULL until it is signed.
    sha256      BLOB,
    written     INTEGER NOT NULL DEFAULT FALSE
) STRICT;
