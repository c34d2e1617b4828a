-- name: TaxRecord :one
SELECT issuance_mode, tax FROM invoice_tax_records
WHERE tenant_id = @tenant_id AND principal_type = 'MERCHANT' AND principal_id = @merchant_id;

-- name: EnsureTaxRecord :exec
-- A blank record means the same as none, and can be locked.
INSERT INTO invoice_tax_records (tenant_id, principal_type, principal_id, issuance_mode, tax, changed_at_ms, kafka_offset)
VALUES (@tenant_id, 'MERCHANT', @merchant_id, 'REAL_TIME', '{}', 0, 0)
ON CONFLICT DO NOTHING;

-- name: LockTaxRecord :one
SELECT issuance_mode, changed_at_ms, kafka_offset, (tax = sqlc.arg(tax)::jsonb)::boolean AS same_tax FROM invoice_tax_records
WHERE tenant_id = @tenant_id AND principal_type = 'MERCHANT' AND principal_id = @merchant_id
FOR NO KEY UPDATE;

-- name: SaveTaxRecord :exec
UPDATE invoice_tax_records SET issuance_mode = @issuance_mode, tax = @tax, changed_at_ms = @changed_at_ms, kafka_offset = @kafka_offset
WHERE tenant_id = @tenant_id AND principal_type = 'MERCHANT' AND principal_id = @merchant_id;
