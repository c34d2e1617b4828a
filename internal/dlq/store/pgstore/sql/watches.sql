-- name: WatchMemories :many
SELECT memory FROM triage_watches WHERE cluster = ANY(@clusters::text[]) AND vhost = @vhost ORDER BY saved_at DESC LIMIT 1;

-- name: SetWatchMemory :exec
INSERT INTO triage_watches (cluster, vhost, memory) VALUES ($1, $2, $3)
ON CONFLICT (cluster, vhost) DO UPDATE SET memory = excluded.memory, saved_at = now();

-- name: ReplaceHolder :exec
UPDATE triage_queues SET holder = @holder WHERE id = @id AND holder = @was::text;
