-- Row 1 has a value of every type. Each client reads it, writes it back under another id, and compares.
CREATE TABLE every (
  id INT PRIMARY KEY, flag BOOLEAN, tiny TINYINT, small SMALLINT, medium MEDIUMINT, big BIGINT, big_unsigned BIGINT UNSIGNED,
  exact DECIMAL(38,10), single FLOAT, twice DOUBLE, code CHAR(3), name VARCHAR(40) DEFAULT 'none' COMMENT 'what it is called', story TEXT,
  raw BLOB, doc JSON, mood ENUM('sad', 'glad'), day DATE, clock TIME, moment DATETIME(6), stamp TIMESTAMP,
  KEY by_name (name, day)
) COMMENT = 'one of each';
INSERT INTO every VALUES (
  1, TRUE, -128, -32768, 8388607, -9223372036854775808, 18446744073709551615,
  1234567890123456789012345678.0123456789, 1.5, 2.718281828459045, 'abc', 'it''s 日本語 😀 \\ ?', 'two\nlines',
  x'00ff275c', '{"a": [1, null]}', 'glad', '2024-02-29', '13:14:15', '2024-02-29 01:02:03.456789', '2001-01-01 00:00:00'
);
INSERT INTO every (id, name) VALUES (2, NULL);
CREATE TABLE child (n BIGINT AUTO_INCREMENT PRIMARY KEY, parent INT NOT NULL, tag VARCHAR(9) UNIQUE,
  CONSTRAINT to_every FOREIGN KEY (parent) REFERENCES every (id) ON DELETE CASCADE);
CREATE VIEW names AS SELECT id, name FROM every;
CREATE USER modern IDENTIFIED WITH caching_sha2_password BY 'a modern password';
GRANT SELECT ON main.* TO modern;
