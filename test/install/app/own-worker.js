import 'pocketbase-offline/worker';
