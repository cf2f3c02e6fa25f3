import {h} from './dom.js';

const keywords = new Set(`ALL ALTER ANALYZE AND AS ASC BEGIN BETWEEN BY CASE CHECK COMMIT CREATE CROSS DATABASE DATE DEFAULT DELETE DESC
  DISTINCT DROP ELSE END EXCEPT EXISTS EXPLAIN FALSE FOR FROM FULL GRANT GROUP HAVING IN INDEX INNER INSERT INTERSECT INTERVAL INTO IS JOIN
  KEY KILL LEFT LIKE LIMIT MERGE NOT NULL ON OR ORDER OUTER OVER PARTITION PRIMARY QUALIFY RECURSIVE REPLICATED REVOKE RIGHT ROLLBACK
  SELECT SET SHOW TABLE THEN TO TRUE UNION UNIQUE UPDATE USE USER USING VALUES VIEW WHEN WHERE WITH`.split(/\s+/));

const tokens = /((?:--\s|#).*|\/\*[^]*?(?:\*\/|$))|('(?:[^'\\]|\\[^])*'?|"(?:[^"\\]|\\[^])*"?)|(\d+\.?\d*)|`[^`]*`?|\w+|[^]/g;

// Colouring a longer text at every key would make typing lag.
const longest = 20000;

export function highlight(sql) {
  if (sql.length > longest) return sql;
  const parts = [''];
  for (const [text, comment, string, number] of sql.matchAll(tokens)) {
    const kind = comment ? 'comment' : string ? 'string' : number ? 'number' : keywords.has(text.toUpperCase()) && 'keyword';
    if (kind) parts.push(h(`span.${kind}`, {}, text), '');
    else parts[parts.length - 1] += text;
  }
  return parts;
}
