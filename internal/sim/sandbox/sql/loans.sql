-- name: SeedLoans :exec
INSERT INTO loan_candidates (tenant_id, id) SELECT @tenant_id, unnest(@ids::text[]) ON CONFLICT DO NOTHING;
