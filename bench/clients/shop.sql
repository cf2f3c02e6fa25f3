-- An ordinary MariaDB database.
CREATE DATABASE shop CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;
USE shop;
CREATE TABLE customer (
  id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY, email VARCHAR(190) NOT NULL UNIQUE, name VARCHAR(80) CHARACTER SET latin1 DEFAULT '',
  active TINYINT(1) NOT NULL DEFAULT 1, born YEAR, bio MEDIUMTEXT, photo LONGBLOB, token BINARY(4), settings JSON,
  tags SET('new', 'vip', 'late') DEFAULT 'new', verified BIT(1) DEFAULT b'0', zip INT(5) ZEROFILL,
  made TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP, changed DATETIME DEFAULT CURRENT_TIMESTAMP ON UPDATE CURRENT_TIMESTAMP,
  KEY by_name (name(10)), FULLTEXT KEY about (bio)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC COMMENT 'who buys';
CREATE TABLE purchase (
  id BIGINT AUTO_INCREMENT PRIMARY KEY, customer INT UNSIGNED NOT NULL, state ENUM('open', 'paid') DEFAULT 'open',
  price DECIMAL(10,2) UNSIGNED NOT NULL CHECK (price < 10000), weight FLOAT(6,2), rate DOUBLE, due DATE, slot TIME, `order` INT,
  FOREIGN KEY (customer) REFERENCES customer (id) ON DELETE CASCADE, KEY latest (due DESC) USING BTREE
);
CREATE TABLE audit (note TEXT, at DATETIME(3)) ENGINE = MyISAM;
CREATE TABLE yearly (y INT NOT NULL, total INT) PARTITION BY RANGE (y) (PARTITION old VALUES LESS THAN (2000), PARTITION new VALUES LESS THAN MAXVALUE);
CREATE VIEW spending AS SELECT c.email, COUNT(*) AS purchases, SUM(p.price) AS total FROM customer c JOIN purchase p ON p.customer = c.id GROUP BY c.email;
CREATE VIEW big_spending AS SELECT * FROM spending WHERE total > 100;

INSERT INTO customer (email, name, born, bio, photo, token, settings, tags, verified, zip) VALUES
  ('a@example.com', 'Café', 1990, 'quotes '' " \\ and ; and\nlines 😀', x'00ff0a0d1a275c', x'01020304', '{"dark": true}', 'new,vip', 1, 501),
  ('b@example.com', NULL, NULL, '', '', NULL, NULL, '', 0, NULL);
INSERT INTO purchase (customer, state, price, weight, rate, due, slot) SELECT 1 + seq % 2, 1 + seq % 2, seq / 8, 1.25, seq / 4e0,
  '2024-01-01' + INTERVAL seq % 400 DAY, '09:30' FROM seq_1_to_30000;
INSERT INTO audit VALUES ('-- not a comment', '2024-01-01 10:00:00.125'), (NULL, NULL);
INSERT INTO yearly VALUES (1999, 1), (2024, 2);
