-- What a CA has issued and revoked. Times are Unix seconds.
-- "ra" is the SHA-256 of an RA's signing key, or empty for the direct scheme.

CREATE TABLE certificates (
    number     INTEGER PRIMARY KEY AUTOINCREMENT,
    serial     BLOB NOT NULL,
    -- NULL where schema 1 left it unknown.
    not_before INTEGER,
    not_after  INTEGER NOT NULL,
    -- The next three are NULL for the certificate of an RA, and for an enrolment.
    ra         BLOB,
    item       BLOB,
    record     BLOB
) STRICT;

-- Serials and item ids are random, so an index that followed each commit would write a page for
-- each certificate. These two are filled many at a time, up to the number in the setting "indexed".
CREATE TABLE by_serial (
    serial      BLOB PRIMARY KEY,
    certificate INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE by_item (
    item        BLOB NOT NULL,
    certificate INTEGER NOT NULL,
    PRIMARY KEY (item, certificate)
) STRICT, WITHOUT ROWID;

-- An RA has a row for each of its certificates, the latest last.
CREATE TABLE ras (
    ra     BLOB NOT NULL,
    serial BLOB NOT NULL UNIQUE,
    public BLOB NOT NULL
) STRICT;

CREATE TABLE revocations (
    serial     BLOB PRIMARY KEY,
    at         INTEGER NOT NULL,
    reason     TEXT NOT NULL,
    not_before INTEGER,
    not_after  INTEGER NOT NULL,
    -- A full CRL after this time is the last to list it. NULL if it expired before it was revoked
    -- with many others: listing those would link a device's past.
    keep_until INTEGER,
    -- Its revocationDate. For an anonymous certificate that is the date of the first CRL to list
    -- it, and NULL before then: "at" would sort the entries of a CRL into devices.
    announced  INTEGER
) STRICT, WITHOUT ROWID;

-- Items that the CA has asked an RA about.
CREATE TABLE traces (
    ra       BLOB NOT NULL,
    item     BLOB NOT NULL,
    reason   TEXT NOT NULL,
    answered INTEGER NOT NULL DEFAULT FALSE,
    PRIMARY KEY (ra, item)
) STRICT;

-- Items of revoked devices, some of which may still be on their way.
CREATE TABLE blocked (
    item BLOB NOT NULL,
    ra   BLOB NOT NULL,
    PRIMARY KEY (item, ra)
) STRICT, WITHOUT ROWID;

CREATE TABLE crls (
    number      INTEGER PRIMARY KEY AUTOINCREMENT,
    this_update INTEGER NOT NULL,
    written     INTEGER NOT NULL DEFAULT FALSE,
    -- NULL until it is written, and for a CRL from schema 1.
    next_update INTEGER,
    sha256      BLOB
) STRICT;
