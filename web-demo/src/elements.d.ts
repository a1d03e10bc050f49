import type { RecordModel } from 'pocketbase-offline';
import type { OutboxTexts } from 'pocketbase-offline/elements';

declare module 'react' {
  namespace JSX {
    interface IntrinsicElements {
      'pb-sync-status': Attributes;
      'pb-sync-button': Attributes;
      'pb-outbox': Attributes & { texts?: Partial<OutboxTexts> };
      'pb-image': Attributes & { record: RecordModel; filename: string; thumb?: string; alt: string };
    }
  }
}
