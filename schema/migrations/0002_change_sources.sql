-- From this format on, a file's bytes may also be in several parts, which format 2 would take for strays and delete.
ALTER TABLE `record_history` ADD `sent_at` real;--> statement-breakpoint
ALTER TABLE `record_history` ADD `seen_under` text;
