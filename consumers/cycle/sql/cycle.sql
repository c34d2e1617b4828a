-- name: StartRun :exec
INSERT INTO cycle_runs (tenant_id, day) VALUES (@tenant_id, @day) ON CONFLICT DO NOTHING;

-- name: LockRun :one
SELECT last_loan_id, (fanned_out_at IS NOT NULL)::boolean AS fanned_out, (completed_at IS NOT NULL)::boolean AS completed,
       (totalled_at IS NOT NULL)::boolean AS totalled
FROM cycle_runs WHERE tenant_id = @tenant_id AND day = @day FOR UPDATE;

-- name: ActiveLoans :many
SELECT id FROM loans WHERE tenant_id = @tenant_id AND id > @after AND status = 'active' ORDER BY id LIMIT @page_size;

-- name: AddTasks :exec
INSERT INTO cycle_tasks (tenant_id, day, loan_id, task)
SELECT @tenant_id, @day, loan_id, task FROM unnest(@loan_ids::text[]) AS loan_id, unnest(@tasks::text[]) AS task;

-- name: AdvanceRun :exec
UPDATE cycle_runs SET last_loan_id = @last_loan_id, fanned_out_at = CASE WHEN @fanned_out::boolean THEN clock_timestamp() END
WHERE tenant_id = @tenant_id AND day = @day;

-- name: LockTask :one
SELECT status FROM cycle_tasks WHERE tenant_id = @tenant_id AND day = @day AND loan_id = @loan_id AND task = @task FOR UPDATE;

-- name: SettleTask :exec
UPDATE cycle_tasks SET status = @status, result = @result
WHERE tenant_id = @tenant_id AND day = @day AND loan_id = @loan_id AND task = @task AND status <> 'done';

-- name: FinishedRuns :many
SELECT r.tenant_id, r.day FROM cycle_runs AS r
WHERE r.completed_at IS NULL AND r.fanned_out_at IS NOT NULL
  AND (r.fanned_out_at < now() - make_interval(hours => @patience_hours::integer)
    OR NOT EXISTS (SELECT FROM cycle_tasks AS t WHERE t.tenant_id = r.tenant_id AND t.day = r.day AND t.status = 'pending'));

-- name: GiveUpOnTasks :exec
UPDATE cycle_tasks SET status = 'dead' WHERE tenant_id = @tenant_id AND day = @day AND status = 'pending';

-- name: CompleteRun :execrows
UPDATE cycle_runs SET completed_at = clock_timestamp() WHERE tenant_id = @tenant_id AND day = @day AND completed_at IS NULL;

-- name: TotalRun :one
UPDATE cycle_runs AS r
SET totalled_at = clock_timestamp(),
    (tasks_done, tasks_dead, interest_accrued_minor, late_fees_minor, delinquent_loans, escrow_requested_minor) = (
        SELECT count(*) FILTER (WHERE t.status = 'done'), count(*) FILTER (WHERE t.status = 'dead'),
               coalesce(sum(t.result) FILTER (WHERE t.task = 'accrue_interest'), 0), coalesce(sum(t.result) FILTER (WHERE t.task = 'assess_late_fee'), 0),
               coalesce(sum(t.result) FILTER (WHERE t.task = 'age_delinquency'), 0), coalesce(sum(t.result) FILTER (WHERE t.task = 'disburse_escrow'), 0)
        FROM cycle_tasks AS t WHERE t.tenant_id = r.tenant_id AND t.day = r.day)
WHERE r.tenant_id = @tenant_id AND r.day = @day
RETURNING r.tasks_done, r.tasks_dead, r.interest_accrued_minor, r.late_fees_minor, r.delinquent_loans, r.escrow_requested_minor;

-- name: CountRevivedTask :exec
UPDATE cycle_runs
SET tasks_done = tasks_done + 1, tasks_dead = tasks_dead - 1,
    interest_accrued_minor = interest_accrued_minor + CASE @task::text WHEN 'accrue_interest' THEN @result::bigint ELSE 0 END,
    late_fees_minor = late_fees_minor + CASE @task::text WHEN 'assess_late_fee' THEN @result::bigint ELSE 0 END,
    delinquent_loans = delinquent_loans + CASE @task::text WHEN 'age_delinquency' THEN @result::bigint ELSE 0 END,
    escrow_requested_minor = escrow_requested_minor + CASE @task::text WHEN 'disburse_escrow' THEN @result::bigint ELSE 0 END
WHERE tenant_id = @tenant_id AND day = @day;
