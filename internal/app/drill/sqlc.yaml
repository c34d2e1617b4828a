version: "2"
sql:
  - engine: postgresql
    schema: [../../../migrations/console, ../../../migrations/servicing]
    queries: sql
    gen:
      go:
        package: drilldb
        out: internal/drilldb
        sql_package: pgx/v5
        omit_unused_structs: true
