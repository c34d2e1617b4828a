version: "2"
sql:
  - engine: postgresql
    schema: [../../migrations/console, ../../migrations/servicing]
    queries: sql
    gen:
      go:
        package: archivedb
        out: internal/archivedb
        sql_package: pgx/v5
        omit_unused_structs: true
        overrides:
          - {db_type: timestamptz, go_type: time.Time}
          - {db_type: date, go_type: time.Time}
