"""Calls every on-premises method of Oracle's Python SDK. Arguments: URL [CA_FILE PASSWORD_FILE]."""
import decimal
import json
import sys
import time
import unittest
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path

import borneo as b
from borneo.kv import StoreAccessTokenProvider

URL, *SECURITY = sys.argv[1:]
PATIENT_MS = 60_000
POLL_MS = 20

EVERY_TYPE = {
    'g': 1, 'id': 1, 'l': -2**63, 'f': 1.5, 'd': 1e-300, 'n': Decimal('1234567890123456789012345678901234.5'),
    's': 'caf\u00e9 \U0001f600', 'b': True, 'bin': bytearray(b'\0\xff'), 'fixed': bytearray(b'ab'),
    'ts': datetime(2024, 2, 29, 1, 2, 3, 456789), 'e': 'green', 'a': [-1000, -2**40], 'm': {'k': 'v'}, 'r': {'x': None},
    'j': {'none': None, 'list': [1, 2**40, Decimal(2**70), 0.5, 'text', False, {}]},
}


def connect(user='admin', password=None, namespace=None):
    secret = SECURITY and (password or Path(SECURITY[1]).read_text())
    config = b.NoSQLHandleConfig(URL, StoreAccessTokenProvider(user, secret) if SECURITY else StoreAccessTokenProvider())
    config.set_timeout(PATIENT_MS).set_table_request_timeout(PATIENT_MS).set_logger(None)
    if SECURITY:
        config.set_ssl_ca_certs(SECURITY[0])
    if namespace:
        config.set_default_namespace(namespace)
    return b.NoSQLHandle(config)


def ddl(statement, through=None):
    return (through or handle).do_table_request(b.TableRequest().set_statement(statement), PATIENT_MS, POLL_MS)


def admin(statement):
    return handle.do_system_request(statement, PATIENT_MS, POLL_MS)


def put(row, table='py'):
    return b.PutRequest().set_table_name(table).set_value(row)


def delete(key, table='py'):
    return b.DeleteRequest().set_table_name(table).set_key(key)


def get(key, table='py', through=None):
    return (through or handle).get(b.GetRequest().set_table_name(table).set_key(key))


def rows(request):
    return list(handle.query_iterable(b.QueryRequest().set_statement(request) if isinstance(request, str) else request))


class Tour(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        ddl('''CREATE TABLE py (g INTEGER, id INTEGER, l LONG, f FLOAT, d DOUBLE, n NUMBER, s STRING, b BOOLEAN,
            bin BINARY, fixed BINARY(2), ts TIMESTAMP(6), e ENUM(red, green), a ARRAY(LONG), m MAP(STRING),
            r RECORD(x INTEGER), j JSON, PRIMARY KEY (SHARD(g), id))''')
        ddl('CREATE TABLE py.kid (k LONG GENERATED ALWAYS AS IDENTITY, PRIMARY KEY (k))')

    def test_every_type(self):
        handle.put(put(EVERY_TYPE).set_exact_match(True))
        self.assertEqual(get({'g': 1, 'id': 1}).get_value(), EVERY_TYPE)
        self.assertEqual(rows('SELECT * FROM py WHERE g = 1'), [EVERY_TYPE])
        handle.put(put({'g': 2, 'id': 1, 'ts': datetime(2024, 1, 1, 3, tzinfo=timezone(timedelta(hours=2)))}))
        self.assertEqual(get({'g': 2, 'id': 1}).get_value()['ts'], datetime(2024, 1, 1, 1))

    def test_conditions_ttl_and_metadata(self):
        key = {'g': 3, 'id': 1}
        request = put(key).set_option(b.PutOption.IF_ABSENT).set_return_row(True)
        version = handle.put(request.set_ttl(b.TimeToLive.of_hours(2)).set_last_write_metadata({'by': 'ann'})).get_version()
        found = get(key)
        self.assertEqual(found.get_last_write_metadata(), {'by': 'ann'})
        self.assertAlmostEqual(found.get_expiration_time() / 1000 - time.time(), 2.5 * 3600, delta=0.6 * 3600)
        self.assertEqual(found.get_creation_time(), found.get_modification_time())
        refused = handle.put(request)
        self.assertIsNone(refused.get_version())
        self.assertEqual(refused.get_existing_version().get_bytes(), version.get_bytes())
        self.assertEqual(refused.get_existing_modification_time(), found.get_modification_time())
        self.assertEqual(refused.get_existing_last_write_metadata(), {'by': 'ann'})
        self.assertEqual(refused.get_write_units(), 0)
        policy = b.Durability.SYNC_POLICY
        durability = b.Durability(policy.SYNC, policy.NO_SYNC, b.Durability.REPLICA_ACK_POLICY.SIMPLE_MAJORITY)
        replacing = put(key).set_option(b.PutOption.IF_VERSION).set_match_version(version).set_durability(durability)
        self.assertIsNotNone(handle.put(replacing.set_use_table_default_ttl(True)).get_version())
        self.assertEqual(get(key).get_expiration_time(), 0)
        self.assertFalse(handle.delete(delete(key).set_match_version(version)).get_success())
        self.assertEqual(handle.delete(delete(key).set_return_row(True)).get_existing_value()['g'], 3)
        self.assertIsNone(handle.put(put(key).set_option(b.PutOption.IF_PRESENT)).get_version())

    def test_many_rows(self):
        batch = b.WriteMultipleRequest()
        for i in range(10):
            batch.add(put({'g': 4, 'id': i}).set_option(b.PutOption.IF_ABSENT), i == 5)
        batch.add(put({'g': 4, 'id': 0}, 'py.kid'), False)
        self.assertEqual(handle.write_multiple(batch).get_results()[10].get_generated_value(), 1)
        self.assertEqual(handle.write_multiple(batch).get_failed_operation_index(), 5)
        request = b.MultiDeleteRequest().set_table_name('py').set_key({'g': 4}).set_max_write_kb(4)
        first = handle.multi_delete(request.set_range(b.FieldRange('id').set_start(2, True).set_end(8, False)))
        second = handle.multi_delete(request.set_continuation_key(first.get_continuation_key()))
        self.assertEqual((first.get_num_deletions(), second.get_num_deletions(), second.get_continuation_key()), (4, 2, None))

    def test_queries(self):
        insert = handle.prepare(b.PrepareRequest().set_statement('INSERT INTO py (g, id, n) VALUES (?, ?, 2)'))
        for g in range(10, 15):
            insert.get_prepared_statement().set_variable(1, g).set_variable(2, 20 - g)
            self.assertEqual(rows(b.QueryRequest().set_prepared_statement(insert)), [{'NumRowsInserted': 1}])
        text = 'DECLARE $g INTEGER; SELECT id, n / 3 AS q FROM py WHERE g >= $g ORDER BY id'
        select = handle.prepare(b.PrepareRequest().set_statement(text).set_get_query_plan(True)).get_prepared_statement()
        self.assertIn('py', select.get_query_plan())
        request = b.QueryRequest().set_prepared_statement(select.set_variable('$g', 12)).set_limit(2)
        request.set_math_context(decimal.Context(3, decimal.ROUND_DOWN)).set_consistency(b.Consistency.ABSOLUTE)
        found = handle.query(request).get_results()
        while not request.is_done():
            found += handle.query(request).get_results()
        self.assertEqual(found, [{'id': i, 'q': Decimal('0.666')} for i in (6, 7, 8)])

    def test_tables(self):
        started = handle.system_request(b.SystemRequest().set_statement('CREATE NAMESPACE pyns'))
        started.wait_for_completion(handle, PATIENT_MS, POLL_MS)
        status = handle.system_status(b.SystemStatusRequest().set_operation_id(started.get_operation_id()))
        self.assertEqual(status.get_operation_state(), b.SystemState.COMPLETE)
        self.assertIn('pyns', handle.list_namespaces())
        within = connect(namespace='pyns')
        self.addCleanup(within.close)
        request = b.TableRequest().set_statement('CREATE TABLE t (id INTEGER, j JSON, PRIMARY KEY (id))')
        within.table_request(request.set_table_limits(b.TableLimits(1, 1, 1))).wait_for_completion(within, PATIENT_MS, POLL_MS)
        ddl('CREATE INDEX i ON t (j.a AS STRING, id)', within)
        table = within.get_table(b.GetTableRequest().set_table_name('t'))
        self.assertEqual((table.get_table_name(), table.get_state()), ('pyns:t', b.State.ACTIVE))
        self.assertEqual(json.loads(table.get_schema())['primaryKey'], ['id'])
        [index] = within.get_indexes(b.GetIndexesRequest().set_table_name('t')).get_indexes()
        self.assertEqual((index.get_field_names(), index.get_field_types()), (['j.a', 'id'], ['STRING', None]))
        self.assertEqual(handle.list_tables(b.ListTablesRequest().set_namespace('pyns')).get_tables(), ['pyns:t'])
        self.assertEqual(ddl('DROP TABLE t', within).get_state(), b.State.DROPPED)

    def test_errors(self):
        for exception, action in [
            (b.TableNotFoundException, lambda: get({'id': 1}, 'nowhere')),
            (b.IllegalArgumentException, lambda: rows('SELECT')),
            (b.TableExistsException, lambda: ddl('CREATE TABLE py (id INTEGER, PRIMARY KEY (id))')),
            (b.IndexNotFoundException, lambda: ddl('DROP INDEX none ON py')),
            (b.OperationNotSupportedException, lambda: handle.get_table_usage(b.TableUsageRequest().set_table_name('py'))),
        ]:
            self.assertRaises(exception, action)

    def test_users(self):
        admin('CREATE USER pat IDENTIFIED BY "SEcret12!!"')
        self.assertIn('pat', [user.get_name() for user in handle.list_users()])
        self.assertIn('readonly', handle.list_roles())
        if SECURITY:
            pat = connect('pat', 'SEcret12!!')
            self.addCleanup(pat.close)
            self.assertRaises(b.exception.UnauthorizedException, get, {'g': 0, 'id': 0}, through=pat)
            admin('GRANT readonly TO USER pat')
            self.assertIsNone(get({'g': 0, 'id': 0}, through=pat).get_value())
            self.assertRaises(b.InvalidAuthorizationException, get, {'g': 0, 'id': 0}, through=connect('pat', 'wrong'))


handle = connect()
try:
    unittest.main(argv=sys.argv[:1], testRunner=unittest.TextTestRunner(sys.stdout))
finally:
    handle.close()
