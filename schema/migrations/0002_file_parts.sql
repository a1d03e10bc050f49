-- No table changes. A file's bytes may now be in several parts, which format 2 would take for strays and delete.
SELECT 1;
