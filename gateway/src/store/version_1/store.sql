-- A store whose tables are at version 1, as qsigd wrote it. Never edit this file: every later release must read it.
PRAGMA application_id = 1364412743;
BEGIN TRANSACTION;
CREATE TABLE challenges (
        number TEXT NOT NULL,
        challenge BLOB NOT NULL,
        param BLOB NOT NULL,
        secrets BLOB,
        UNIQUE (number, challenge, param)
    ) STRICT;
INSERT INTO "challenges" VALUES('2002',X'01',X'31',X'010EDC845A72626E586A790EE5BEFA5363B49ECA001B4012CDB95C97CA766F349F');
INSERT INTO "challenges" VALUES('2002',X'02',X'',X'01CD540CE0F271C0A2DFA7657B4E133EFA4C4A9AAF6D12075B8260D96636FF40');
CREATE TABLE letter_totals (waiting INTEGER NOT NULL, last_id INTEGER NOT NULL, reports_dropped INTEGER NOT NULL)
        STRICT;
INSERT INTO "letter_totals" VALUES(2,3,0);
CREATE TABLE letters (
        id INTEGER PRIMARY KEY,
        queue TEXT NOT NULL,
        place INTEGER NOT NULL,      -- the id of its message's first part, so that parts lie together
        payer TEXT NOT NULL,
        not_before INTEGER NOT NULL, -- Unix milliseconds; 0 as a rule, so that no clock can change the order
        expires INTEGER NOT NULL,    -- Unix seconds
        reports INTEGER NOT NULL,
        sender TEXT NOT NULL,
        reference INTEGER,           -- if its sender numbers its messages
        replaces INTEGER,            -- its protocol identifier, if that is one that replaces
        gathering INTEGER,           -- concatenation reference and total, while parts are missing
        body BLOB NOT NULL
    ) STRICT;
INSERT INTO "letters" VALUES(2,'mailbox/2101',2,'mailbox/2101',0,1099511627776,0,'7000',NULL,NULL,NULL,X'0100050000FF01000000000437303030000004323130310F32303236313232303035313430345A626F786564');
INSERT INTO "letters" VALUES(3,'2002',3,'operator',0,1798002845,0,'7000',NULL,NULL,NULL,X'0100030000FF0200044465736B00000437303030000004323030320F32303236313232303035313430355A005A006F00EB002000770061006900740073');
CREATE TABLE locations (id INTEGER PRIMARY KEY, number TEXT NOT NULL, visitor TEXT, since INTEGER) STRICT;
INSERT INTO "locations" VALUES(1,'2001','7000',1797743644);
CREATE TABLE notices (id INTEGER PRIMARY KEY AUTOINCREMENT, number TEXT, removed INTEGER NOT NULL) STRICT;
CREATE TABLE outcomes (
        id INTEGER PRIMARY KEY,
        owner TEXT NOT NULL,
        status INTEGER NOT NULL,
        at INTEGER NOT NULL
    ) STRICT;
INSERT INTO "outcomes" VALUES(1,'operator',0,1797743644960);
CREATE TABLE payers (payer TEXT PRIMARY KEY, waiting INTEGER NOT NULL) STRICT, WITHOUT ROWID;
INSERT INTO "payers" VALUES('mailbox/2101',1);
INSERT INTO "payers" VALUES('operator',1);
CREATE TABLE queues (
        queue TEXT PRIMARY KEY,
        due INTEGER NOT NULL,        -- the next attempt, or the end of the claim's lease
        claim INTEGER,
        woken INTEGER NOT NULL DEFAULT 0,
        batch INTEGER NOT NULL DEFAULT 1,
        patient INTEGER NOT NULL DEFAULT 0,
        failing_since INTEGER,
        status INTEGER
    ) STRICT, WITHOUT ROWID;
INSERT INTO "queues" VALUES('2002',1797744545084,NULL,0,1,1,1797743645084,34);
CREATE TABLE sealing (proof BLOB NOT NULL) STRICT;
INSERT INTO "sealing" VALUES(X'01786C10A741EDA76C42064A0AF67D04E76295BBD6A0411E03E0B8A8E4');
CREATE TABLE users (
        number TEXT PRIMARY KEY,
        alternative_id BLOB,
        rr_class INTEGER,
        enabled INTEGER NOT NULL,
        home INTEGER NOT NULL,
        algorithm INTEGER,
        secrets BLOB
    ) STRICT, WITHOUT ROWID;
INSERT INTO "users" VALUES('+4420',NULL,NULL,0,0,NULL,X'01ECF9BF29E9DE5E0D25EA9B9414C5FD5159643B3A8A9953329183BA62E95C86ACB59B42E7');
INSERT INTO "users" VALUES('2001',X'0A1B',5,1,1,2,X'014E20EE4F5A2D9152DE41EA1437B44A574E3EB39F9C801B95DDAACAA74998082586F7C895A5A680539B56FED32D225AFABB9A87792DD257F4BC1C17ADA3C47228BF');
INSERT INTO "users" VALUES('2002',NULL,NULL,1,1,1,NULL);
CREATE TABLE versions (part TEXT PRIMARY KEY, version INTEGER NOT NULL) STRICT;
INSERT INTO "versions" VALUES('users',1);
INSERT INTO "versions" VALUES('messages',1);
CREATE TABLE visits (
        number TEXT PRIMARY KEY,
        alternative_id BLOB,
        rr_class INTEGER,
        since INTEGER NOT NULL,
        bindings TEXT NOT NULL,
        expires INTEGER NOT NULL
    ) STRICT, WITHOUT ROWID;
INSERT INTO "visits" VALUES('2001',X'0A1B',5,1797743644,'[{"contact":"sip:2001@192.0.2.9","trunk":"phones","source":"udp://127.77.3.9:15060","listener":"udp://127.77.3.1:15060","call_id":"c1","cseq":1,"expires":1797747244}]',1797747244);
CREATE UNIQUE INDEX users_by_alternative_id ON users (alternative_id) WHERE alternative_id IS NOT NULL;
CREATE INDEX challenges_unspent ON challenges (number) WHERE secrets IS NOT NULL;
CREATE INDEX visits_by_expiry ON visits (expires);
CREATE INDEX letters_in_order ON letters (queue, place);
CREATE INDEX letters_by_expiry ON letters (expires);
CREATE INDEX letters_by_reference ON letters (queue, sender, reference) WHERE reference IS NOT NULL;
CREATE INDEX letters_to_replace ON letters (queue, sender, replaces) WHERE replaces IS NOT NULL;
CREATE INDEX letters_gathering ON letters (queue, sender, gathering) WHERE gathering IS NOT NULL;
CREATE INDEX queues_by_due ON queues (due);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('notices',3);
COMMIT;
