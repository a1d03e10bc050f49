CREATE TABLE `blob_files` (
	`blob` text PRIMARY KEY NOT NULL,
	`service` text NOT NULL,
	`record_id` text NOT NULL,
	`name` text NOT NULL,
	`thumb` text NOT NULL,
	`size` integer NOT NULL,
	`type` text NOT NULL,
	`state` text NOT NULL,
	`confirmed_at` integer NOT NULL,
	`used_at` real NOT NULL
);
--> statement-breakpoint
CREATE INDEX `blob_files_name` ON `blob_files` (`record_id`,`name`);--> statement-breakpoint
CREATE INDEX `blob_files_state` ON `blob_files` (`state`,`used_at`);--> statement-breakpoint
CREATE TABLE `cached_responses` (
	`key` text PRIMARY KEY NOT NULL,
	`path` text NOT NULL,
	`data` text NOT NULL,
	`etag` text,
	`tags` text NOT NULL,
	`confirmed_at` integer NOT NULL,
	`expires_at` integer
);
--> statement-breakpoint
CREATE TABLE `mirrors` (
	`service` text NOT NULL,
	`filter` text NOT NULL,
	`detail` text NOT NULL,
	PRIMARY KEY(`service`, `filter`)
);
--> statement-breakpoint
CREATE TABLE `outbox` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`parent` integer,
	`service` text NOT NULL,
	`record_id` text NOT NULL,
	`state` text NOT NULL,
	`priority` integer NOT NULL,
	`not_before` integer NOT NULL,
	`lease_until` integer NOT NULL,
	`in_order` integer NOT NULL,
	`detail` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `outbox_record` ON `outbox` (`record_id`,`service`);--> statement-breakpoint
CREATE INDEX `outbox_turn` ON `outbox` (`parent`,`state`,priority desc,`seq`);--> statement-breakpoint
CREATE TABLE `outbox_keys` (
	`entry` integer NOT NULL,
	`holds` integer NOT NULL,
	`key` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `outbox_keys_entry` ON `outbox_keys` (`entry`,`holds`);--> statement-breakpoint
CREATE INDEX `outbox_keys_key` ON `outbox_keys` (`key`,`holds`,`entry`);--> statement-breakpoint
CREATE TABLE `record_history` (
	`seq` integer PRIMARY KEY NOT NULL,
	`service` text NOT NULL,
	`id` text NOT NULL,
	`at` real NOT NULL,
	`gone` integer NOT NULL,
	`previous` text
);
--> statement-breakpoint
CREATE INDEX `record_history_record` ON `record_history` (`id`,`service`);--> statement-breakpoint
CREATE INDEX `record_history_time` ON `record_history` (`service`,`at`);--> statement-breakpoint
CREATE TABLE `remembered_queries` (
	`family` text NOT NULL,
	`page` integer NOT NULL,
	`per_page` integer NOT NULL,
	`service` text NOT NULL,
	`total` integer NOT NULL,
	`asked_at` real NOT NULL,
	`confirmed_at` integer NOT NULL,
	`size` integer NOT NULL,
	`items` text NOT NULL,
	PRIMARY KEY(`family`, `page`, `per_page`)
);
--> statement-breakpoint
CREATE INDEX `remembered_queries_age` ON `remembered_queries` (`confirmed_at`,`size`);--> statement-breakpoint
CREATE TABLE `server_copies` (
	`service` text NOT NULL,
	`id` text NOT NULL,
	`data` text,
	`position` integer NOT NULL,
	`confirmed_at` integer,
	PRIMARY KEY(`service`, `id`)
);
--> statement-breakpoint
CREATE TABLE `services` (
	`id` text NOT NULL,
	`service` text NOT NULL,
	`data` text NOT NULL,
	`created` text,
	`updated` text,
	`position` integer DEFAULT 0 NOT NULL,
	`local` integer DEFAULT 1 NOT NULL,
	`confirmed_at` integer,
	PRIMARY KEY(`id`, `service`)
);
--> statement-breakpoint
CREATE INDEX `services_order` ON `services` (`service`,`position`);--> statement-breakpoint
CREATE INDEX `services_local` ON `services` (`service`) WHERE local = 1;--> statement-breakpoint
CREATE TABLE `store_meta` (
	`key` text PRIMARY KEY NOT NULL,
	`value` text NOT NULL
);
