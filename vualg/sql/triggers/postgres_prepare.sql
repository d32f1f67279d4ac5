-- The triggers run with their owner's rights. That grants nothing new only if the same role owns the views and the tables,
-- and if no one else can put a function or an operator on their search path.
DO $vualg$
DECLARE
  owners oid[];
  culprit text;
BEGIN
  SELECT array_agg(DISTINCT c.relowner) INTO owners FROM vualg_installation i JOIN pg_class c ON c.oid = i.object;
  IF cardinality(owners) > 1 THEN
    RAISE EXCEPTION 'the views and their tables must have one owner, but belong to %', CAST(owners AS regrole[])
      USING HINT = 'Use ALTER ... OWNER TO, or run this script as the owner of the tables.';
  END IF;
  SELECT n.nspname INTO culprit FROM pg_namespace n, aclexplode(n.nspacl) a
  WHERE n.nspname = ANY (current_schemas(false)) AND a.privilege_type = 'CREATE' AND a.grantee <> n.nspowner
    AND (a.grantee = 0 OR NOT pg_has_role(a.grantee, owners[1], 'MEMBER'));
  IF FOUND THEN
    RAISE EXCEPTION 'other roles may create objects in schema %, which the triggers would then run', culprit
      USING HINT = format('REVOKE CREATE ON SCHEMA %I from them, or take it off the search path.', culprit);
  END IF;
  SELECT i.object INTO culprit FROM vualg_installation i JOIN pg_class c ON c.oid = i.object
  WHERE i.kind = 'view' AND (c.relkind <> 'v'
    OR EXISTS (SELECT FROM pg_trigger t WHERE t.tgrelid = c.oid AND t.tgtype & 64 <> 0)
    OR EXISTS (SELECT FROM pg_rewrite r WHERE r.ev_class = c.oid AND r.ev_type <> '1'));
  IF FOUND THEN
    RAISE EXCEPTION '% must be a view without rules or INSTEAD OF triggers', culprit;
  END IF;
  SELECT i.object INTO culprit FROM vualg_installation i JOIN pg_class c ON c.oid = i.object
  WHERE c.relrowsecurity AND c.relforcerowsecurity OR EXISTS (SELECT FROM pg_options_to_table(c.reloptions) o
    WHERE CASE WHEN o.option_name = 'security_invoker' THEN CAST(o.option_value AS boolean) END);
  IF FOUND THEN
    RAISE EXCEPTION '% has security_invoker or forced row security, which the triggers would bypass', culprit;
  END IF;
  EXECUTE format('ALTER TABLE vualg_installation OWNER TO %s', CAST(owners[1] AS regrole));
  PERFORM set_config('search_path', string_agg(quote_ident(s.name), ', ' ORDER BY s.n) || ', pg_temp', true)
  FROM unnest(current_schemas(false)) WITH ORDINALITY s (name, n) WHERE s.name NOT LIKE 'pg\_temp\_%';
  PERFORM set_config('role', pg_get_userbyid(owners[1]), true);
  FOR culprit IN SELECT i.object FROM vualg_installation i WHERE i.kind = 'table' LOOP
    EXECUTE format('LOCK TABLE %s IN SHARE ROW EXCLUSIVE MODE', culprit);
  END LOOP;
END
$vualg$;

-- Gives a column of a view the default of a column of another relation, unless it has one.
CREATE PROCEDURE vualg_default(target regclass, target_column name, source regclass, source_column name)
LANGUAGE plpgsql AS $vualg$
DECLARE
  expression text;
BEGIN
  SELECT pg_get_expr(d.adbin, d.adrelid) INTO expression
  FROM pg_attribute a JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
  WHERE a.attrelid = source AND a.attname = source_column AND a.attgenerated = '';
  IF FOUND AND NOT (SELECT a.atthasdef FROM pg_attribute a WHERE a.attrelid = target AND a.attname = target_column) THEN
    EXECUTE format('ALTER VIEW %s ALTER COLUMN %I SET DEFAULT %s', target, target_column, expression);
  END IF;
END
$vualg$;

-- Saves a view's definition, options and defaults under another name.
CREATE PROCEDURE vualg_copy(source regclass, target text) LANGUAGE plpgsql AS $vualg$
DECLARE
  options text := (SELECT array_to_string(c.reloptions, ', ') FROM pg_class c WHERE c.oid = source);
  column_name name;
BEGIN
  EXECUTE format('CREATE VIEW %s %s AS %s', target, 'WITH (' || nullif(options, '') || ')', pg_get_viewdef(source));
  UPDATE vualg_installation i SET original = CAST(target AS regclass) WHERE i.object = source;
  FOR column_name IN SELECT a.attname FROM pg_attribute a WHERE a.attrelid = source AND a.atthasdef LOOP
    CALL vualg_default(CAST(target AS regclass), column_name, source, column_name);
  END LOOP;
END
$vualg$;
