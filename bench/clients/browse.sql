SHOW FULL TABLES;
DESCRIBE child;
SHOW INDEX FROM child WHERE Non_unique = 0;
SELECT id, flag, big_unsigned, exact, name, story, HEX(raw), doc, day, clock, moment FROM every WHERE id = 1;
CREATE TEMPORARY TABLE lines_read (line TEXT);
LOAD DATA LOCAL INFILE 'browse.sql' INTO TABLE lines_read;
SELECT line FROM lines_read WHERE line LIKE 'DESC%';
