-- This made format-1.zip. The program was killed after the last statement, so the logs hold its rows.
CREATE TABLE fact (
  id BIGINT AUTO_INCREMENT PRIMARY KEY, runs INT CHECK (runs >= 0), wide DECIMAL(38,2), price DOUBLE, ratio DOUBLE,
  kind ENUM('a', 'b'), note TEXT, day DATE, KEY by_note (note) GLOBAL
) PARTITION BY RANGE (id) (PARTITION low VALUES LESS THAN (100), PARTITION high VALUES LESS THAN MAXVALUE);
INSERT INTO fact WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 5000)
  SELECT n, n DIV 900, n * 100000000000000000000.25, n / 4, 1 / (n % 3 + 6), IF(n % 2 = 0, 'a', 'b'),
    NULLIF(CONCAT('the note of row ', n), 'the note of row 7'), DATE '2020-01-01' + INTERVAL n DAY FROM r;
CREATE NODEGROUP one ON VPROCS (1);
CREATE TABLE child (fact BIGINT, FOREIGN KEY (fact) REFERENCES fact (id) ON DELETE CASCADE) IN NODEGROUP one;
CREATE VIEW totals AS SELECT COUNT(*), SUM(runs), SUM(wide), SUM(price), MIN(ratio), MIN(kind), COUNT(note), MAX(day) FROM fact;
DELETE FROM fact WHERE id > 4000;
INSERT INTO child VALUES (1), (2);
