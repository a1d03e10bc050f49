// What an example may use without introducing it.
declare const pb: import('pocketbase-offline').default;
declare const schema: typeof import('../../schema/pb_schema.json');
declare const PocketBase: typeof import('pocketbase-offline').default;
