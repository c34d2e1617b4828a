version: "2"
sql:
  - engine: postgresql
    schema: [../../../migrations/console, ../../../migrations/servicing]
    queries: sql
    gen:
      go:
        package: outboxdb
        out: internal/outboxdb
        sql_package: pgx/v5
        omit_unused_structs: true
        overrides:
          - {db_type: timestamptz, go_type: time.Time}
          - {db_type: uuid, go_type: github.com/google/uuid.UUID}
