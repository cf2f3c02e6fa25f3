"""PyMySQL, SQLAlchemy's reflection and pandas."""
import datetime
import decimal
import os

import pandas
import pymysql
import sqlalchemy

port, password = int(os.environ["PORT"]), os.environ["WAREHOUSE_ROOT_PASSWORD"]


def same(got, want):
    assert got == want, f"got {got!r}, want {want!r}"


def driver():
    pymysql.connect(host="127.0.0.1", port=port, user="modern", password="a modern password").close()
    connection = pymysql.connect(host="127.0.0.1", port=port, user="root", password=password, database="main", binary_prefix=True)
    cursor = connection.cursor()
    cursor.execute("SELECT * FROM every WHERE id = 1")
    row = cursor.fetchone()
    same(row, (
        1, 1, -128, -32768, 8388607, -2**63, 2**64 - 1, decimal.Decimal("1234567890123456789012345678.0123456789"), 1.5, 2.718281828459045,
        "abc", "it's 日本語 😀 \\ ?", "two\nlines", b"\x00\xff'\\", '{"a": [1, null]}', "glad", datetime.date(2024, 2, 29),
        datetime.timedelta(hours=13, minutes=14, seconds=15), datetime.datetime(2024, 2, 29, 1, 2, 3, 456789), datetime.datetime(2001, 1, 1),
    ))
    cursor.execute(f"INSERT INTO every VALUES (10{', %s' * (len(row) - 1)})", row[1:])
    cursor.execute("SELECT * FROM every WHERE id = %s", 10)
    same(cursor.fetchone()[1:], row[1:])
    connection.rollback()
    same(cursor.execute("SELECT * FROM every WHERE id = 10"), 0)
    connection.close()


def reflection(engine):
    inspector = sqlalchemy.inspect(engine)
    assert {"every", "child"} <= set(inspector.get_table_names())
    same(inspector.get_view_names(), ["names"])
    assert "main" in inspector.get_schema_names()
    columns = {c["name"]: c for c in inspector.get_columns("every")}
    same([type(c["type"]).__name__ for c in columns.values()], """INTEGER BOOLEAN TINYINT SMALLINT MEDIUMINT BIGINT BIGINT DECIMAL FLOAT DOUBLE
        CHAR VARCHAR TEXT BLOB JSON ENUM DATE TIME DATETIME TIMESTAMP""".split())
    same((columns["name"]["default"], columns["name"]["comment"], columns["id"]["nullable"]), ("'none'", "what it is called", False))
    same(inspector.get_table_comment("every")["text"], "one of each")
    same(inspector.get_pk_constraint("child")["constrained_columns"], ["n"])
    same([i["column_names"] for i in inspector.get_indexes("every")], [["name", "day"]])
    same([u["column_names"] for u in inspector.get_unique_constraints("child")], [["tag"]])
    same([(k["referred_table"], k["options"]["ondelete"]) for k in inspector.get_foreign_keys("child")], [("every", "CASCADE")])
    same([c["name"] for c in inspector.get_columns("names")], ["id", "name"])
    metadata = sqlalchemy.MetaData()
    metadata.reflect(engine, views=True)
    with engine.begin() as connection:
        assert connection.execute(metadata.tables["child"].insert().values(parent=1)).inserted_primary_key[0] > 0


def frames(engine):
    frame = pandas.DataFrame({
        "n": range(5000), "x": [i / 3 if i % 7 else None for i in range(5000)], "even": [i % 2 == 0 for i in range(5000)],
        "a name": [f"row '{i}' %s" for i in range(5000)], "at": pandas.date_range("2024-01-01", periods=5000, freq="H"),
    })
    for _ in range(2):
        frame.to_sql("frame", engine, if_exists="replace")
    back = pandas.read_sql("frame", engine, index_col="index").sort_index().rename_axis(None)
    pandas.testing.assert_frame_equal(back, frame, check_index_type=False)
    same(pandas.read_sql("SELECT COUNT(*) AS c FROM frame WHERE n < %(n)s", engine, params={"n": 10}).c[0], 10)


driver()
alchemy = sqlalchemy.create_engine(f"mysql+pymysql://root:{password}@127.0.0.1:{port}/main")
reflection(alchemy)
frames(alchemy)
