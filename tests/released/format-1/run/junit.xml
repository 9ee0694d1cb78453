<?xml version='1.0' encoding='utf-8'?>
<testsuites tests="2" failures="0" errors="0">
  <testsuite tests="2" failures="0" errors="0" name="koopgrid" skipped="0" time="2.448">
    <testcase classname="koopgrid" name="the run finishes">
      <system-out>it reached its end</system-out>
    </testcase>
    <testcase classname="koopgrid" name="restored">
      <system-out>the final errors are 0.003 Hz and 0.0003 pu (limits 0.05 Hz and 0.01 pu)</system-out>
    </testcase>
  </testsuite>
</testsuites>
