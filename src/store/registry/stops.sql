-- What enrolment CRLs have revoked for good, and which bans were lifted.

-- The serial marks of all final entries that the CRLs ever had. A later CRL may drop an entry.
CREATE TABLE stops (
    mark BLOB PRIMARY KEY
) STRICT, WITHOUT ROWID;

-- The intermediate certificates of verified enrolments, to check CRLs and certificates with.
CREATE TABLE enrolment_issuers (
    sha256 BLOB PRIMARY KEY,
    der    BLOB NOT NULL
) STRICT;

CREATE INDEX banned_by_ban ON banned (ban);

-- The marks whose ban was lifted, each with that ban's time, so that an old list cannot bring it back.
CREATE TABLE lifted (
    mark      BLOB PRIMARY KEY,
    banned_at INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
