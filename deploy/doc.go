// Package deploy has no code. Its tests check the chart, the rules and the dashboard against the product.
package deploy
