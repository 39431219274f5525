import sqlite3
from contextlib import closing

import pytest
from support.key_files import CK, IK, OPC, K, hex_keys, load, refusal

from scapy_snow3g.keys.load import load_keys

IMSI = "001010000000031"
SIM = {"k": K, "opc": OPC}
USERS = """-- It's a dump; of users
/*!40101 SET NAMES utf8 */;
CREATE TABLE IF NOT EXISTS `users` (
  `imsi` varchar(15) NOT NULL COMMENT 'The key, (of it)',
  `state` enum('A','B'),
  `key` varbinary(16),
  `rand` varbinary(16),
  `OPc` varbinary(16),
  PRIMARY KEY (`imsi`,`state`),
  KEY `by_state` (`state`)
) ENGINE=MyISAM;
"""
HLR = f"""
CREATE TABLE auc_2g (subscriber_id INTEGER PRIMARY KEY, algo_id_2g INTEGER, ki VARCHAR(32));
INSERT INTO auc_2g VALUES(7, 1, '{IK}');
CREATE TABLE auc_3g (subscriber_id INTEGER PRIMARY KEY, algo_id_3g INTEGER, k TEXT, op TEXT, opc TEXT);
INSERT INTO auc_3g VALUES(7, 5, '{K}', NULL, '{OPC}');
CREATE TABLE subscriber (id INTEGER PRIMARY KEY, imsi VARCHAR(15));
INSERT INTO subscriber VALUES(1, '001010000000001'), (7, '{IMSI}');
"""


@pytest.mark.parametrize(
    "dump",
    [
        f"{USERS}INSERT INTO `users` VALUES ('{IMSI}','A',0x{K},0x{CK},0x{OPC});",
        f"{USERS}insert ignore into oai_db.users values ('{IMSI}','it''s',X'{K}',NULL,UNHEX('{OPC}'))",
        f"INSERT INTO users VALUES ('{IMSI}',-1,0x{K},'ebd0',0x{OPC});",
        "INSERT INTO `Auth` (`ueid`, `encPermanentKey`, `protectionParameterId`, `sqn`, `encOpcKey`) VALUES\n"
        f"""('{IMSI}', '{K}', '{K}', '{{\\"a\\": \\"0\\", \\"b\\": 1}}', '{OPC}');""",
        HLR,
    ],
)
def test_a_dump(tmp_path, dump):
    (entry,) = load(tmp_path, dump)
    assert (entry.imsi, hex_keys([entry])) == (IMSI, [SIM])


def test_binary_columns_as_mysqldump_writes_them(tmp_path):
    k = b"\0\n\r\x1a'\"\\\xff\xfe\x01;)(,\x80a"
    written = rb"\0\n\r\Z\'\"\\" + k[7:]
    row = b"('%s','A',_binary '%s','','%s')" % (IMSI.encode(), written, bytes.fromhex(OPC))
    dump = USERS.encode() + b"INSERT INTO `users` VALUES " + b",\n".join([row] * 2) + b";"
    entries = load(tmp_path, dump)
    assert hex_keys(entries) == [{"k": k.hex(), "opc": OPC}] * 2
    assert [entry.source.rpartition(":")[2] for entry in entries] == ["12", "13"]


def hlr(path):
    database = sqlite3.connect(path)
    database.executescript(f"PRAGMA journal_mode = WAL; {HLR}")
    return closing(database)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_database_is_read_and_left_as_it_was(tmp_path):
    with hlr(tmp_path / "hlr.db") as database:
        database.execute(f"CREATE VIEW computed AS SELECT '{CK}' AS k")
    before = files(tmp_path)
    (entry,) = load_keys(tmp_path / "hlr.db")
    assert (entry.imsi, entry.auth, hex_keys([entry])) == (IMSI, "milenage", [SIM])
    assert files(tmp_path) == before
    assert "damaged or cut short" in refusal(tmp_path, before["hlr.db"][:5000])


def test_the_rows_of_a_running_hlr_are_in_its_write_ahead_log(tmp_path):
    with hlr(tmp_path / "hlr.db") as database:
        database.execute(f"UPDATE auc_3g SET k = '{CK}'")
        database.commit()
        database.execute(f"UPDATE auc_3g SET k = '{IK}'")
        before = files(tmp_path)
        assert CK.encode() not in before["hlr.db"]
        assert hex_keys(load_keys(tmp_path / "hlr.db")) == [{"k": CK, "opc": OPC}]
        assert files(tmp_path) == before
