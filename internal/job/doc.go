// Package job describes work and its outcome: one problem, a job of many, its status and its report.
package job
