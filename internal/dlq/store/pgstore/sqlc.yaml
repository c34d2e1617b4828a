version: "2"
sql:
  - engine: postgresql
    schema: ../../../../migrations/console
    queries: sql
    gen:
      go:
        package: pgdb
        out: internal/pgdb
        sql_package: pgx/v5
        omit_unused_structs: true
        emit_pointers_for_null_types: true
        query_parameter_limit: 3
        rename: {backend_pid: Session}
        overrides:
          - {db_type: timestamptz, go_type: time.Time}
          - {db_type: timestamptz, nullable: true, go_type: {import: time, type: Time, pointer: true}}
          - {db_type: pg_catalog.int4, go_type: int}
          - {db_type: integer, go_type: int}
