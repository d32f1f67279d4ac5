DROP PROCEDURE vualg_copy, vualg_default;

DO $vualg$
DECLARE
  statement text;
BEGIN
  FOR statement IN
    -- Direct writers wait at the gate, also those of a single partition.
    WITH RECURSIVE tables (id) AS (
      SELECT CAST(i.object AS oid) FROM vualg_installation i WHERE i.kind = 'table'
      UNION SELECT h.inhrelid FROM pg_inherits h JOIN tables t ON h.inhparent = t.id)
    SELECT format('CREATE TRIGGER vualg_gate BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON %s '
      'FOR EACH STATEMENT EXECUTE FUNCTION vualg_gate()', CAST(t.id AS regclass)) FROM tables t
    -- Replacing a view has dropped its options.
    UNION ALL
    SELECT format('ALTER VIEW %s SET (security_barrier = %L)', i.object, o.option_value)
    FROM vualg_installation i JOIN pg_class c ON c.oid = i.original, pg_options_to_table(c.reloptions) o
    WHERE o.option_name = 'security_barrier'
    -- Default privileges may have opened the new objects to others.
    UNION ALL
    SELECT DISTINCT format('REVOKE ALL ON %s FROM %s', CAST(c.oid AS regclass),
      CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(CAST(a.grantee AS regrole) AS text) END)
    FROM pg_class c, aclexplode(c.relacl) a
    WHERE a.grantee <> c.relowner AND c.oid IN (
      SELECT CASE i.kind WHEN 'helper' THEN i.object ELSE i.original END FROM vualg_installation i
      UNION ALL SELECT CAST('vualg_installation' AS regclass))
    UNION ALL
    SELECT DISTINCT format('REVOKE ALL ON FUNCTION %s FROM %s', CAST(p.oid AS regprocedure),
      CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(CAST(a.grantee AS regrole) AS text) END)
    FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace,
      aclexplode(coalesce(p.proacl, acldefault('f', p.proowner))) a
    WHERE a.grantee <> p.proowner AND n.nspname = current_schema() AND starts_with(p.prosrc, E'\n-- vualg triggers')
  LOOP
    EXECUTE statement;
  END LOOP;
END
$vualg$;
