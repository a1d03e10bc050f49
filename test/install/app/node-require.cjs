const { default: PocketBase } = require('pocketbase-offline');
const { fileStorage } = require('pocketbase-offline/node');
const { mainJob } = require('./job.js');
const schema = require('./pb_schema.json');

const [url, title] = process.argv.slice(2);
mainJob(PocketBase, { url, title, schema, storage: fileStorage('data-require') }).then((outcome) =>
  console.log(JSON.stringify(outcome)),
);
