import java.sql.*;
import java.util.*;

/** The MariaDB JDBC driver, and the DatabaseMetaData calls that browsing tools make. */
public class Client {
    static void same(Object got, Object want) {
        if (!Objects.deepEquals(got, want)) throw new AssertionError("got " + got + ", want " + want);
    }

    static List<String> column(ResultSet rows, String name) throws SQLException {
        var values = new ArrayList<String>();
        while (rows.next()) values.add(rows.getString(name));
        return values;
    }

    static void browse(DatabaseMetaData meta) throws SQLException {
        same(column(meta.getCatalogs(), "TABLE_CAT").contains("main"), true);
        same(column(meta.getTables("main", null, "ev%", new String[] {"TABLE"}), "REMARKS"), List.of("one of each"));
        same(column(meta.getTables(null, null, "names", new String[] {"VIEW"}), "TABLE_NAME"), List.of("names"));
        same(column(meta.getColumns("main", null, "child", "%"), "DATA_TYPE"), List.of("" + Types.BIGINT, "" + Types.INTEGER, "" + Types.VARCHAR));
        same(column(meta.getColumns("main", null, "child", "%"), "IS_AUTOINCREMENT"), List.of("YES", "NO", "NO"));
        same(column(meta.getColumns("main", null, "every", "exact"), "COLUMN_SIZE"), List.of("38"));
        same(column(meta.getColumns(null, null, "every", null), "COLUMN_NAME").size(), 20);
        same(column(meta.getPrimaryKeys("main", null, "child"), "COLUMN_NAME"), List.of("n"));
        same(column(meta.getIndexInfo("main", null, "every", false, true), "COLUMN_NAME"), List.of("id", "name", "day"));
        same(column(meta.getImportedKeys("main", null, "child"), "PKTABLE_NAME"), List.of("every"));
        same(column(meta.getImportedKeys(null, null, "child"), "FK_NAME"), List.of("to_every"));
        same(column(meta.getExportedKeys("main", null, "every"), "FKCOLUMN_NAME"), List.of("parent"));
        same(column(meta.getCrossReference("main", null, "every", "main", null, "child"), "DELETE_RULE"), List.of("" + DatabaseMetaData.importedKeyCascade));
        same(column(meta.getBestRowIdentifier("main", null, "every", 0, true), "COLUMN_NAME"), List.of("id"));
        same(column(meta.getTypeInfo(), "TYPE_NAME").contains("DECIMAL"), true);
        same(column(meta.getTableTypes(), "TABLE_TYPE").contains("VIEW"), true);
        same(meta.getUserName(), "root");
        for (ResultSet none : List.of(
                meta.getSchemas(), meta.getProcedures("main", null, "%"), meta.getFunctions("main", null, "%"),
                meta.getProcedureColumns("main", null, "%", "%"), meta.getFunctionColumns("main", null, "%", "%"),
                meta.getTablePrivileges("main", null, "every"), meta.getColumnPrivileges("main", null, "every", "%"),
                meta.getVersionColumns("main", null, "every"), meta.getUDTs(null, null, "%", null), meta.getSuperTables(null, null, "%"),
                meta.getSuperTypes(null, null, "%"), meta.getAttributes(null, null, "%", "%"), meta.getPseudoColumns(null, null, "%", "%"))) {
            same(none.next(), false);
        }
    }

    static List<Object> row(Connection connection, int id) throws SQLException {
        var query = connection.prepareStatement("SELECT * FROM every WHERE id = ?");
        query.setInt(1, id);
        var rows = query.executeQuery();
        var values = new ArrayList<>();
        same(rows.next(), true);
        for (int i = 2; i <= rows.getMetaData().getColumnCount(); i++) values.add(i == 14 ? rows.getBytes(i) : rows.getObject(i));
        return values;
    }

    static void writeBack(Connection connection) throws SQLException {
        var values = row(connection, 1);
        same(values.subList(0, 11).toString(), "[true, -128, -32768, 8388607, -9223372036854775808, 18446744073709551615, "
                + "1234567890123456789012345678.0123456789, 1.5, 2.718281828459045, abc, it's \u65e5\u672c\u8a9e \ud83d\ude00 \\ ?]");
        same(values.get(17), Timestamp.valueOf("2024-02-29 01:02:03.456789"));
        connection.setAutoCommit(false);
        connection.setTransactionIsolation(Connection.TRANSACTION_SERIALIZABLE);
        var insert = connection.prepareStatement("INSERT INTO every VALUES (?" + ", ?".repeat(values.size()) + ")");
        for (int id = 30; id < 33; id++) {
            insert.setInt(1, id);
            for (int i = 0; i < values.size(); i++) insert.setObject(i + 2, values.get(i));
            insert.addBatch();
        }
        insert.executeBatch();
        same(row(connection, 32).toArray(), values.toArray());
        var limited = connection.createStatement();
        limited.setMaxRows(2);
        limited.setQueryTimeout(10);
        same(column(limited.executeQuery("SELECT id FROM every ORDER BY id"), "id"), List.of("1", "2"));
        connection.rollback();
        connection.setReadOnly(true);
        same(connection.isValid(5) && connection.getCatalog().equals("main"), true);
    }

    public static void main(String[] args) throws SQLException {
        String url = "jdbc:mariadb://127.0.0.1:" + System.getenv("PORT") + "/main?useServerPrepStmts=";
        DriverManager.getConnection(url + false, "modern", "a modern password").close();
        for (boolean prepared : List.of(false, true)) {
            try (var connection = DriverManager.getConnection(url + prepared, "root", System.getenv("WAREHOUSE_ROOT_PASSWORD"))) {
                browse(connection.getMetaData());
                writeBack(connection);
            }
        }
    }
}
