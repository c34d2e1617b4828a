package triage

const ItemsPerBatch = itemsPerBatch
