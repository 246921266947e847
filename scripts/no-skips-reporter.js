/** No package mends this: the test itself asks the kernel for a VLAN, and runs wherever it gets one. */
const BEYOND_CI = /\(needs a kernel with 802\.1Q\)$/;

/** A jest reporter that fails the run if a test was skipped. CI installs all that the tests need. */
module.exports = class NoSkipsReporter {
  onRunComplete(_contexts, { testResults }) {
    const skipped = testResults
      .flatMap((file) => file.testResults)
      .filter(({ status }) => status !== 'passed' && status !== 'failed');
    for (const { fullName } of skipped) console.error(`Skipped: ${fullName}`);
    if (skipped.every(({ fullName }) => BEYOND_CI.test(fullName))) return;
    this.error = new Error('CI must run every test.');
    console.error(this.error.message);
  }

  getLastError() {
    return this.error;
  }
};
