-- name: Now :one
-- Deadlines follow the database's clock, as the outbox does.
SELECT clock_timestamp()::timestamptz;

-- name: AddInvoice :one
-- Returns no row for an order that has an invoice.
INSERT INTO invoices (
    tenant_id, id, source_id, source_number, merchant_id, sale_channel_id, created_by, currency, lines, total_minor,
    issuance_mode, issuance_status, claim_status, due_at
) VALUES (
    @tenant_id, @id, @source_id, @source_number, @merchant_id, @sale_channel_id, @created_by, @currency, @lines, @total_minor,
    @issuance_mode, @issuance_status, @claim_status, @due_at
) ON CONFLICT (tenant_id, source_type, source_id) DO NOTHING
RETURNING *;

-- name: OrderHasInvoice :one
SELECT EXISTS (SELECT FROM invoices WHERE tenant_id = @tenant_id AND source_type = 'SALE_ORDER' AND source_id = @source_id);

-- name: LockInvoiceOfOrder :one
SELECT * FROM invoices WHERE tenant_id = @tenant_id AND source_type = 'SALE_ORDER' AND source_id = @source_id FOR NO KEY UPDATE;

-- name: LockInvoice :one
SELECT * FROM invoices WHERE tenant_id = @tenant_id AND id = @id FOR NO KEY UPDATE;

-- name: SaveInvoice :exec
UPDATE invoices
SET issuance_status = @issuance_status, claim_status = @claim_status, buyer = @buyer, invoice_number = @invoice_number,
    provider_status = @provider_status, tax_authority_status = @tax_authority_status, last_error = @last_error,
    revision = @revision, updated_at = now()
WHERE tenant_id = @tenant_id AND id = @id;

-- name: Adjustments :many
-- The lock on their invoice guards them.
SELECT * FROM invoice_adjustments WHERE tenant_id = @tenant_id AND invoice_id = @invoice_id ORDER BY number;

-- name: SaveAdjustment :exec
INSERT INTO invoice_adjustments (
    tenant_id, invoice_id, number, request_key, reason, lines, total_minor,
    status, refused, invoice_number, provider_status, tax_authority_status, last_error
) VALUES (
    @tenant_id, @invoice_id, @number, @request_key, @reason, @lines, @total_minor,
    @status, @refused, @invoice_number, @provider_status, @tax_authority_status, @last_error
) ON CONFLICT (tenant_id, invoice_id, number) DO UPDATE
SET status = excluded.status, refused = excluded.refused, invoice_number = excluded.invoice_number,
    provider_status = excluded.provider_status, tax_authority_status = excluded.tax_authority_status, last_error = excluded.last_error;
