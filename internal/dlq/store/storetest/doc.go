// Package storetest holds every store to the same guarantees, and to the same selections. It has only tests.
package storetest
