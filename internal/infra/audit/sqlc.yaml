version: "2"
sql:
  - engine: postgresql
    schema: ../../../migrations/console
    queries: sql
    gen:
      go:
        package: auditdb
        out: internal/auditdb
        sql_package: pgx/v5
        omit_unused_structs: true
        overrides:
          - {db_type: timestamptz, go_type: time.Time}
