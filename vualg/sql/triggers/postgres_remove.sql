-- Restores the views, and drops what vualg_installation lists. No row of a base table is touched.
DO $vualg$
DECLARE
  statements text[];
  statement text;
BEGIN
  IF to_regclass('vualg_installation') IS NULL THEN
    RAISE NOTICE 'no triggers of vualg are installed on this search path';
    RETURN;
  END IF;
  IF EXISTS (SELECT FROM vualg_installation i WHERE i.format <> :format) THEN
    RAISE EXCEPTION 'the installed triggers are not of format :format'
      USING HINT = 'Drop them with the version of vualg that made them.';
  END IF;
  SELECT array_agg(s.statement ORDER BY s.stage) INTO statements FROM (
    -- With the functions go their triggers.
    SELECT 1, format('DROP FUNCTION %s CASCADE', CAST(p.oid AS regprocedure))
    FROM pg_proc p JOIN pg_class c ON c.relnamespace = p.pronamespace
    WHERE c.oid = CAST('vualg_installation' AS regclass) AND starts_with(p.prosrc, E'\n-- vualg triggers')
    UNION ALL
    SELECT 2, format('CREATE OR REPLACE VIEW %s %s AS %s', i.object,
      'WITH (' || nullif(array_to_string(o.reloptions, ', '), '') || ')', pg_get_viewdef(o.oid))
    FROM vualg_installation i JOIN pg_class v ON v.oid = i.object JOIN pg_class o ON o.oid = i.original
    UNION ALL
    SELECT 3, format('ALTER VIEW %s ALTER COLUMN %I %s', i.object, a.attname,
      coalesce('SET DEFAULT ' || pg_get_expr(d.adbin, d.adrelid), 'DROP DEFAULT'))
    FROM vualg_installation i JOIN pg_attribute a ON a.attrelid = i.object AND a.atthasdef
      LEFT JOIN pg_attrdef d ON d.adrelid = i.original AND d.adnum = a.attnum
    WHERE i.kind = 'view'
    UNION ALL
    SELECT 4, format('DROP %s %s', CASE c.relkind WHEN 'v' THEN 'VIEW' WHEN 'r' THEN 'TABLE' ELSE 'INDEX' END,
      CAST(c.oid AS regclass))
    FROM vualg_installation i JOIN pg_class c ON c.oid = CASE i.kind WHEN 'helper' THEN i.object ELSE i.original END
  ) s (stage, statement);
  FOREACH statement IN ARRAY statements LOOP
    EXECUTE statement;
  END LOOP;
  DROP TABLE vualg_installation;
END
$vualg$;
