version: "2"
sql:
  - engine: postgresql
    schema: [../../migrations/console, ../../migrations/servicing]
    queries: sql
    gen:
      go:
        package: boardingdb
        out: internal/boardingdb
        sql_package: pgx/v5
        omit_unused_structs: true
        overrides:
          - {db_type: date, go_type: time.Time}
          - {db_type: date, nullable: true, go_type: {import: time, type: Time, pointer: true}}
        emit_pointers_for_null_types: true
