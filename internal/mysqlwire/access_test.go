package mysqlwire

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

func TestLogin(t *testing.T) {
	f := serve(t)
	f.root.do(
		"CREATE USER either IDENTIFIED BY 'secret-1', old IDENTIFIED WITH mysql_native_password BY 'secret-2'",
		"CREATE USER a IDENTIFIED WITH caching_sha2_password BY 'secret-3', b IDENTIFIED WITH caching_sha2_password BY 'secret-4'",
		"CREATE USER 'near'@'localhost' IDENTIFIED BY 'secret-5', 'near'@'%' IDENTIFIED BY 'secret-6', far@'10.%' IDENTIFIED BY 'secret-7'",
		"CREATE USER near@'127.0.0.0/8' IDENTIFIED BY 'secret-6', net@'127.0.0.0/16' IDENTIFIED BY 'secret-5', net@'127.%' IDENTIFIED BY 'secret-6'",
		"CREATE USER barred IDENTIFIED BY 'secret-8' ACCOUNT LOCK",
		"CREATE USER dumped IDENTIFIED BY PASSWORD '*2470C0C06DEE42FD1618BB99005ADCA2EC9D1E19'",
	)
	f.root.refused(sqlerr.BadPassword, "CREATE USER bare", "CREATE USER bare IDENTIFIED BY ''", "SET PASSWORD = ''")
	f.root.refused(sqlerr.UserOperation, "CREATE USER old IDENTIFIED BY 'x'", "DROP USER root", "ALTER USER nobody ACCOUNT LOCK", "REVOKE ALL ON *.* FROM root")
	log := f.stop()

	// After a restart, the first login by caching_sha2_password takes the long way.
	f = serveFolder(t, f.dir)
	for _, c := range []struct {
		name, password, options string
		want                    sqlerr.Code
	}{
		{"either", "secret-1", "", 0}, {"old", "secret-2", "tls=skip-verify", 0}, {"dumped", "password", "", 0},
		{"a", "secret-4", "", 1045}, {"a", "secret-3", "", 0}, {"a", "secret-3", "", 0}, {"a", "secret-4", "", 1045},
		{"b", "secret-3", "tls=skip-verify", 1045}, {"b", "secret-4", "tls=skip-verify", 0}, {"b", "", "", 1045},
		{"near", "secret-5", "", 0}, {"near", "secret-6", "", 1045}, {"far", "secret-7", "", 1045}, {"barred", "secret-8", "", 3118},
		{"net", "secret-5", "", 0}, {"root", "", "", 1045}, {"root", "secret-1", "", 1045}, {"secret-9", "x", "", 1045}, {"", "", "", 1045},
	} {
		if _, err := f.tryLogin(c.name, c.password, c.options); numberOf(err) != c.want || c.want == 0 && err != nil {
			t.Errorf("%+v: %v", c, err)
		}
	}
	f.login("a", "secret-3", "").do("ALTER USER CURRENT_USER IDENTIFIED WITH caching_sha2_password BY 'secret-0'")
	if _, err := f.tryLogin("a", "secret-3", ""); numberOf(err) != sqlerr.AccessDenied {
		t.Errorf("the old password gave %v", err)
	}

	kept := log + f.stop()
	must(t, filepath.WalkDir(f.dir, func(path string, entry os.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		kept += string(content)
		return err
	}))
	if !strings.Contains(kept, "login refused") || strings.Contains(kept, "secret-") || strings.Contains(kept, rootPassword) {
		t.Error("the log lacks the refusals, or it or the folder holds a password")
	}
}

func withUser(t *testing.T, grants ...string) (*fixture, user) {
	f := serve(t)
	f.root.do("CREATE DATABASE hr", "CREATE TABLE hr.pay (who TEXT, salary INT PRIMARY KEY)", "INSERT INTO hr.pay VALUES ('x', 9)",
		"CREATE TABLE open (n INT PRIMARY KEY)", "INSERT INTO open VALUES (1)", "CREATE TABLE shut (n INT)", "CREATE USER u IDENTIFIED BY 'p'")
	for _, grant := range grants {
		f.root.do("GRANT " + grant + " TO u")
	}
	return f, f.login("u", "p", "")
}

func TestEachStatementNeedsItsPrivilege(t *testing.T) {
	f, u := withUser(t, "SELECT ON main.open")
	for _, c := range []struct{ needs, statement string }{
		{"SELECT ON hr.pay", "SELECT * FROM open WHERE n < (SELECT MAX(salary) FROM hr.pay)"},
		{"SELECT ON hr.*", "WITH c AS (SELECT salary FROM hr.pay) SELECT n FROM open UNION SELECT * FROM c"},
		{"SELECT ON *.*", "EXPLAIN SELECT * FROM hr.pay"},
		{"SELECT ON hr.pay", "EXECUTE IMMEDIATE 'SELECT * FROM hr.pay'"},
		{"INSERT ON hr.pay", "DESCRIBE hr.pay"},
		{"INSERT ON hr.pay", "SHOW CREATE TABLE hr.pay"},
		{"INSERT ON hr.pay", "SHOW TABLES FROM hr"},
		{"INSERT ON open", "INSERT INTO open VALUES (2)"},
		{"INSERT, DELETE ON open", "REPLACE INTO open VALUES (2)"},
		{"INSERT, UPDATE ON open", "INSERT INTO open VALUES (2) ON DUPLICATE KEY UPDATE n = 3"},
		{"UPDATE ON shut", "UPDATE shut SET n = 1"},
		{"SELECT, UPDATE ON shut", "UPDATE shut SET n = n + 1"},
		{"DELETE ON shut", "DELETE FROM shut"},
		{"SELECT, DELETE ON shut", "DELETE FROM shut WHERE n = 1"},
		{"SELECT, DELETE ON shut", "MERGE INTO shut s USING open o ON s.n = o.n WHEN MATCHED THEN DELETE"},
		{"DROP ON shut", "TRUNCATE shut"},
		{"INDEX ON shut", "CREATE INDEX i ON shut (n)"},
		{"ALTER ON shut", "ALTER TABLE shut ADD m INT"},
		{"ALTER ON shut", "ALTER TABLE shut PRIMARY INDEX (n)"},
		{"CREATE, REFERENCES ON main.*", "CREATE TABLE child (n INT REFERENCES open (n))"},
		{"ALTER, DROP, CREATE, INSERT ON main.*", "RENAME TABLE child TO kid"},
		{"ALTER, DROP, CREATE, INSERT ON main.*", "ALTER TABLE kid RENAME TO child"},
		{"DROP ON child", "DROP TABLE child"},
		{"CREATE, INSERT ON copy", "CREATE TABLE copy AS SELECT * FROM open"},
		{"CREATE TEMPORARY TABLES ON main.*", "CREATE TEMPORARY TABLE own AS SELECT * FROM open"},
		{"CREATE VIEW ON main.*", "CREATE VIEW v AS SELECT * FROM open"},
		{"SHOW VIEW ON v", "SHOW CREATE VIEW v"},
		{"DROP ON v", "DROP VIEW v"},
		{"CREATE ON more.*", "CREATE DATABASE more"},
		{"DROP ON more.*", "DROP DATABASE more"},
		{"FILE ON *.*", "SELECT * FROM open INTO OUTFILE 'n.csv'"},
		{"FILE ON *.*", "SELECT * FROM read_csv('n.csv')"},
		{"FILE, INSERT ON *.*", "LOAD DATA INFILE 'n.csv' INTO TABLE copy IGNORE 1 LINES"},
		{"FILE, INSERT, CREATE ON *.*", "LOAD FILES ('n.csv') INTO TABLE loaded WITH `create` = TRUE"},
		{"FILE, CREATE ON *.*", "CREATE EXTERNAL TABLE outside LOCATION 'n.csv'"},
		{"CREATE USER ON *.*", "CREATE USER w IDENTIFIED BY 'p'"},
		{"CREATE USER ON *.*", "SHOW GRANTS FOR w"},
		{"INSERT, GRANT OPTION ON shut", "GRANT INSERT ON shut TO w"},
		{"CREATE USER, SUPER ON *.*", "SET PASSWORD FOR w = 'q'"},
		{"SUPER ON *.*", "SET GLOBAL wait_timeout = 1000"},
		{"SUPER ON *.*", "CREATE NODEGROUP g ON VPROCS (0)"},
	} {
		list, object, _ := strings.Cut(c.needs, " ON ")
		f.root.do("GRANT " + c.needs + " TO u")
		for privilege := range strings.SplitSeq(list, ", ") {
			f.root.do(fmt.Sprintf("REVOKE %s ON %s FROM u", privilege, object))
			if err := u.try(c.statement); !slices.Contains([]sqlerr.Code{1044, 1142, 1227}, numberOf(err)) {
				t.Errorf("%s, without %s: %v", c.statement, privilege, err)
			}
			f.root.do("GRANT " + c.needs + " TO u")
		}
		u.do(c.statement)
		f.root.do("REVOKE " + c.needs + " FROM u")
	}
	u.do("UPDATE own SET n = n + 1", "DROP TABLE own")
	u.expect("SHOW GRANTS", "GRANT USAGE ON *.* TO 'u'@'%'; GRANT SELECT ON `main`.`open` TO 'u'@'%'")
	f.root.do("GRANT SELECT ON hr.* TO u")
	f.root.refused(sqlerr.NoSuchGrant, "REVOKE SELECT ON hr.pay FROM u")
	f.root.do("DROP USER u")
	if u.try("SELECT 1") == nil {
		t.Error("a dropped user is still connected")
	}
}

func TestViewsReadWithTheirDefinersRights(t *testing.T) {
	f, u := withUser(t, "ALL ON main.*")
	f.root.do("CREATE VIEW names AS SELECT who FROM hr.pay", "CREATE SQL SECURITY INVOKER VIEW mine AS SELECT who FROM hr.pay")
	u.expect("SELECT * FROM names", "x")
	u.refused(sqlerr.TableAccessDenied, "SELECT * FROM mine", "CREATE VIEW leak AS SELECT * FROM hr.pay", "CREATE TABLE leak LIKE hr.pay",
		"UPDATE open SET n = (SELECT salary FROM hr.pay)", "CREATE TABLE leak (n INT REFERENCES hr.pay (salary))", "RENAME TABLE hr.pay TO leak")
	u.refused(sqlerr.PrivilegeNeeded, "CREATE DEFINER = root VIEW leak AS SELECT 1")
	f.root.do("GRANT SELECT ON hr.pay TO u")
	u.do("CREATE VIEW kept AS SELECT salary FROM hr.pay")
	// As in a dump that root restores.
	definition := strings.TrimSuffix(strings.TrimPrefix(f.root.text("SHOW CREATE VIEW kept"), "kept "), " utf8mb4 utf8mb4_bin")
	f.root.do("DROP VIEW kept", definition)
	u.do("BEGIN", "SELECT * FROM kept")
	f.root.do("REVOKE SELECT ON hr.pay FROM u")
	u.refused(sqlerr.TableAccessDenied, "SELECT * FROM kept")
}

func TestNothingTellsOfWhatIsHidden(t *testing.T) {
	f, u := withUser(t, "SELECT ON main.open")
	must(t, os.WriteFile(filepath.Join(f.files, "bad.csv"), []byte("who,salary\ny,a salary\n"), 0o600))
	f.root.do("LOAD FILES ('bad.csv') INTO TABLE hr.pay WITH max_errors = 1", "CREATE VIEW hr.rich AS SELECT salary FROM hr.pay")
	busy, _ := f.wire()
	must(t, busy.WriteComQuery(endless))
	f.root.await(countEndless, "1")
	hidden := regexp.MustCompile(`\b(hr|pay|salary|shut|rich|endless|root)\b`)
	told := 0
	for view := range strings.SplitSeq(u.text("SELECT CONCAT(table_schema, '.', table_name) FROM information_schema.tables"), "; ") {
		if found := hidden.FindString(u.text("SELECT * FROM " + view)); found != "" {
			t.Errorf("%s tells of %s", view, found)
		}
		told += min(len(hidden.FindString(f.root.text("SELECT * FROM "+view))), 1)
	}
	if told < 10 {
		t.Errorf("only %d views tell even root", told)
	}
	u.expect("SHOW DATABASES", "information_schema; main; sys")
	u.expect("SHOW TABLES", "open")
	u.refused(sqlerr.TableAccessDenied, "SELECT * FROM shut", "SELECT * FROM shu", "SELECT salar FROM hr.pay", "SELECT * FROM nowhere.t", "SHOW INDEX FROM shut")
	u.refused(sqlerr.DatabaseAccessDenied, "USE hr", "USE nowhere")
	u.refused(sqlerr.CannotKill, fmt.Sprint("KILL QUERY ", busy.ConnectionID))
	busy.Close()
}

func TestAUserCannotRaiseItsLimits(t *testing.T) {
	f, u := withUser(t)
	f.root.do("ALTER USER u WITH query_memory '64MiB' max_execution_time 60000 priority LOW max_user_connections 1")
	const limits = "SELECT @@query_memory, @@max_execution_time, @@priority"
	u.expect(limits, "67108864 60000 LOW")
	u.refused(sqlerr.PrivilegeNeeded, "SET query_memory = '65MiB'", "SET max_execution_time = 0", "SET priority = NORMAL",
		"SET GLOBAL query_memory = 0", "ALTER USER u WITH priority HIGH")
	u.do("SET query_memory = '1MiB', max_execution_time = DEFAULT")
	u.expect(limits, "1048576 60000 LOW")
	if _, err := f.tryLogin("u", "p", ""); numberOf(err) != sqlerr.UserConnections {
		t.Errorf("a second connection got %v", err)
	}
	f.root.do("ALTER USER u WITH max_execution_time 20")
	u.refused(sqlerr.Timeout, endless)
}

func TestPathsStayInTheFolder(t *testing.T) {
	f, outside := serve(t), t.TempDir()
	must(t, os.WriteFile(outside+"/private.csv", []byte("n\n1\n"), 0o600), os.WriteFile(f.files+"/public.csv", []byte("n\n2\n"), 0o600),
		os.Symlink(outside, f.files+"/folder"), os.Symlink(outside+"/private.csv", f.files+"/link.csv"), os.Symlink(outside+"/new.csv", f.files+"/dangling"))
	f.root.do("CREATE TABLE t (n TEXT)")
	for _, path := range []string{outside + "/private.csv", "../" + filepath.Base(outside) + "/private.csv", "folder/private.csv", "link.csv", "*/*.csv", "*.csv"} {
		f.root.refused(sqlerr.ForbiddenByOption, "SELECT * FROM read_csv('"+path+"')", "LOAD DATA INFILE '"+path+"' INTO TABLE t",
			"CREATE EXTERNAL TABLE e (n INT) LOCATION '"+path+"'")
	}
	f.root.refused(sqlerr.ForbiddenByOption, "SELECT 1 INTO OUTFILE '../new.csv'", "SELECT 1 INTO OUTFILE 'folder/new.csv'")
	f.root.refused(sqlerr.FileExists, "SELECT 1 INTO OUTFILE 'dangling'")
	f.root.do("SELECT 3 AS n INTO OUTFILE 'link.csv' WITH overwrite = TRUE")
	f.root.expect("SELECT SUM(n) FROM read_csv('"+f.files+"/*.csv')", "5")
	if content, err := os.ReadFile(outside + "/private.csv"); string(content) != "n\n1\n" {
		t.Errorf("the file outside holds %q, %v", content, err)
	}
}
