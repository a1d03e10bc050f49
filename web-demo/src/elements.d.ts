import type { RecordModel } from 'pocketbase-offline';

declare module 'react' {
  namespace JSX {
    interface IntrinsicElements {
      'pb-sync-status': Attributes;
      'pb-sync-button': Attributes;
      'pb-image': Attributes & { record: RecordModel; filename: string; thumb?: string; alt: string };
    }
  }
}
