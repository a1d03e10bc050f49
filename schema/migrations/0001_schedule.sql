DROP INDEX `outbox_turn`;--> statement-breakpoint
ALTER TABLE `outbox` ADD `waits_for` integer DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE `outbox` ADD `stuck` integer DEFAULT 0 NOT NULL;--> statement-breakpoint
CREATE INDEX `outbox_state` ON `outbox` (`parent`,`state`);--> statement-breakpoint
CREATE INDEX `outbox_next` ON `outbox` (priority desc,`seq`) WHERE parent IS NULL AND state = 'pending' AND waits_for = 0 AND not_before = 0;--> statement-breakpoint
CREATE INDEX `outbox_waiting` ON `outbox` (`waits_for`) WHERE waits_for > 0;--> statement-breakpoint
CREATE INDEX `outbox_moving` ON `outbox` (`seq`) WHERE parent IS NULL AND stuck = 0;--> statement-breakpoint
CREATE INDEX `outbox_backoff` ON `outbox` (`not_before`) WHERE not_before > 0;--> statement-breakpoint
CREATE INDEX `outbox_leased` ON `outbox` (`lease_until`) WHERE lease_until > 0;--> statement-breakpoint
WITH RECURSIVE behind (seq) AS (
  SELECT seq FROM outbox WHERE parent IS NULL AND state <> 'pending' UNION
  SELECT needed.entry FROM behind
  CROSS JOIN outbox_keys AS held ON held.entry = behind.seq AND held.holds = 1 AND held.key NOT GLOB 'order:*'
  CROSS JOIN outbox_keys AS needed ON needed.key = held.key AND needed.holds = 0 AND needed.entry > behind.seq)
UPDATE outbox SET stuck = 1 WHERE seq IN behind;--> statement-breakpoint
UPDATE outbox_keys SET holds = 2
WHERE holds = 1 AND key GLOB 'order:*' AND entry IN (SELECT seq FROM outbox WHERE stuck = 1);--> statement-breakpoint
-- Format 1 kept passwords, their checksums and tokens in these keys.
DELETE FROM cached_responses
WHERE key LIKE '%password=%' OR key LIKE '%password%confirm=%' OR key GLOB '*eyJ*.eyJ*';--> statement-breakpoint
DELETE FROM remembered_queries
WHERE family LIKE '%password":%' OR family LIKE '%password%confirm":%' OR family GLOB '*eyJ*.eyJ*';
